//! Text from other systems, made fit for status.

/// Cuts text short, and puts it on one line.
pub fn clip(text: &str) -> String {
    const LONGEST: usize = 400;
    let words: Vec<_> = text
        .split(|letter: char| letter.is_whitespace() || letter.is_control())
        .filter(|word| !word.is_empty())
        .collect();
    let line = words.join(" ");
    if line.len() <= LONGEST { line } else { format!("{}...", &line[..line.floor_char_boundary(LONGEST)]) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clipped_text_is_one_short_line_without_control_characters() {
        assert_eq!(clip(" a\n\tb\u{1b}[31m "), "a b [31m");
        assert_eq!(clip(&"é".repeat(300)).len(), 403);
    }
}
