//! As much of Redis's protocol as single values need.

use anyhow::{Context, Result, bail, ensure};

/// A server's answer to one command.
#[derive(Debug, PartialEq)]
pub enum Reply {
    /// A string or a number.
    Text(String),
    Nil,
    Error(String),
}

/// Each word goes with its length, so none can start a command of its own.
pub fn request(words: &[&str]) -> String {
    let words_sent = words.iter().map(|word| format!("${}\r\n{word}\r\n", word.len()));
    format!("*{}\r\n{}", words.len(), String::from_iter(words_sent))
}

/// `None` until the reply is whole.
pub fn reply(bytes: &[u8]) -> Result<Option<Reply>> {
    const FOREIGN: &str = "the answer is not a single value in Redis's protocol";
    let Some(end) = memchr::memmem::find(bytes, b"\r\n") else { return Ok(None) };
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Ok(Some(match &bytes[..end] {
        [b'+' | b':', line @ ..] => Reply::Text(text(line)),
        [b'-', line @ ..] => Reply::Error(text(line)),
        b"$-1" => Reply::Nil,
        [b'$', length @ ..] => {
            let length = text(length).parse().ok().context(FOREIGN)?;
            match bytes[end + 2..].split_at_checked(length) {
                Some((content, rest)) if rest.len() >= 2 => {
                    ensure!(rest == b"\r\n", FOREIGN);
                    Reply::Text(text(content))
                }
                _ => return Ok(None),
            }
        }
        _ => bail!(FOREIGN),
    }))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_string_is_whole_only_at_its_last_byte(text in "[aé$\r\n]{0,12}") {
            let sent = request(&[&text]);
            let sent = &sent.as_bytes()[4..];
            prop_assert!((0..sent.len()).all(|end| matches!(reply(&sent[..end]), Ok(None))));
            prop_assert_eq!(reply(sent).unwrap(), Some(Reply::Text(text)));
        }

        #[test]
        fn a_reply_needs_a_line(text in "([-+:$*1é]|\r\n|99999999999){0,8}") {
            prop_assert!(text.contains("\r\n") || matches!(reply(text.as_bytes()), Ok(None)));
            let _ = reply(text.as_bytes());
        }
    }
}
