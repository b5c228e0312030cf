//! From bytes to text.

use std::{
    fs::File,
    io::{Read, stdin},
    path::Path,
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

const LARGEST: u64 = 8 << 20;

#[derive(Debug, thiserror::Error)]
pub enum TextError {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it is over 8 MiB; give only the part that describes the fleet")]
    TooLarge,
    #[error("it is UTF-32 or not text; save it as UTF-8")]
    NotText,
    #[error("line {line} is not {encoding} text; save the file as UTF-8")]
    Malformed { line: usize, encoding: &'static str },
}

pub fn read(path: &Path) -> Result<String, TextError> {
    let source: Box<dyn Read> = if path == Path::new("-") { Box::new(stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    if source.take(LARGEST + 1).read_to_end(&mut bytes)? as u64 > LARGEST {
        return Err(TextError::TooLarge);
    }
    decode(&bytes)
}

fn decode(bytes: &[u8]) -> Result<String, TextError> {
    // With no byte-order mark, YAML's own rule applies: the first character is ASCII, so its zero byte tells.
    let (encoding, mark) = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => return Err(TextError::NotText),
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => Encoding::for_bom(bytes).unwrap_or((UTF_8, 0)),
    };
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    match text.find(['\0', if malformed { '\u{FFFD}' } else { '\0' }]) {
        Some(at) => Err(TextError::Malformed { line: text[..at].matches('\n').count() + 1, encoding: encoding.name() }),
        // Files that were joined end to end each bring their own mark.
        None => Ok(text.replace("\n\u{FEFF}", "\n")),
    }
}
