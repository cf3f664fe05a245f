//! Text as editors save it.

/// Text that is neither UTF-8 nor UTF-16.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("this is not UTF-8 or UTF-16 text; save the file as UTF-8")]
pub struct NotUnicode {
    pub line: usize,
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark. Line ends become LF.
pub fn decode(bytes: &[u8]) -> Result<String, NotUnicode> {
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => match str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(error) => return Err(error_after(&bytes[..error.valid_up_to()])),
        },
    };
    // Files joined with cat have a mark at the start of each part.
    Ok(text
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace("\n\u{feff}", "\n")
        .trim_start_matches('\u{feff}')
        .to_owned())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, NotUnicode> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::new();
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| error_after(text.as_bytes()))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(error_after(text.as_bytes())) }
}

fn error_after(valid: &[u8]) -> NotUnicode {
    NotUnicode { line: 1 + valid.iter().filter(|byte| **byte == b'\n').count() }
}
