//! The costs of a rollout as bars.

use crate::roll::Cost;

type Column = (&'static str, fn(&Cost) -> f64);
const COLUMNS: [Column; 3] = [
    ("Seconds to roll 500 Pods", |cost| cost.seconds),
    ("Writes a Pod", |cost| cost.writes),
    ("Controller CPU a Pod, ms", |cost| cost.cpu_ms),
];

pub fn draw(rows: &[(&str, Cost)]) -> String {
    let height = 44 + 26 * rows.len();
    let mut parts = vec![
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 860 {height}" font-family="sans-serif" font-size="12" fill="#24292f">"##
        ),
        format!(r##"<rect width="860" height="{height}" fill="#fff"/>"##),
    ];
    for (column, (title, figure)) in COLUMNS.iter().enumerate() {
        let (x, most) = (210 + 215 * column, rows.iter().map(|(_, cost)| figure(cost)).fold(0.0, f64::max));
        parts.push(format!(r#"<text x="{x}" y="22" font-weight="bold">{title}</text>"#));
        for (row, (name, cost)) in rows.iter().enumerate().filter(|(_, (_, cost))| figure(cost) > 0.0) {
            let (y, width, colour) = (
                34 + 26 * row,
                figure(cost) / most * 160.0,
                if name.starts_with("Fleet") { "#2e9e62" } else { "#6b8fc7" },
            );
            parts.extend((column == 0).then(|| format!(r#"<text x="10" y="{}">{name}</text>"#, y + 13)));
            parts.push(format!(r#"<rect x="{x}" y="{y}" width="{width:.1}" height="18" fill="{colour}"/>"#));
            parts.push(format!(r#"<text x="{:.1}" y="{}">{:.1}</text>"#, x as f64 + width + 5.0, y + 13, figure(cost)));
        }
    }
    parts.join("\n") + "\n</svg>\n"
}
