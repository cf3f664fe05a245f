//! Masks secrets in text that is on its way to a log, a status, an Event or the web UI.
//!
//! A secret is registered when its resource is loaded, and stays known after a reload, since a
//! server may quote an old password.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use parking_lot::RwLock;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;

pub const MASK: &str = "***";
/// The most spellings of secrets that are kept; the oldest go first.
const MAX_SPELLINGS: usize = 8192;
/// Text may have been cut inside a secret, so this much of its start is masked too.
const RECOGNISED_START: usize = 12;
const URL_ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// What an escaped character can start with, in JSON, a URL, a form or HTML.
const ESCAPES: [char; 4] = ['\\', '%', '+', '&'];

static SPELLINGS: RwLock<VecDeque<Box<str>>> = RwLock::new(VecDeque::new());

/// Has [`mask`] hide this secret from now on: as it is, escaped, or in base64.
pub fn register(secret: &str) {
    let secret = secret.trim();
    if secret.contains("-----BEGIN ") {
        // A certificate is public, and a key's lines are recognised one by one.
        let lines = secret.lines().filter(|line| !line.starts_with("-----"));
        return lines.filter(|_| secret.contains("PRIVATE KEY")).for_each(remember);
    }
    // A server may quote only the key of a header such as `ApiKey abc123`.
    let words = secret.split_whitespace().skip(1).filter(|word| word.len() >= 8);
    for text in [secret].into_iter().chain(words).filter(|text| is_distinctive(text)) {
        remember(text);
        remember(Value::from(text).to_string().trim_matches('"'));
        remember(&text.escape_debug().to_string());
        remember(&utf8_percent_encode(text, URL_ESCAPED).to_string());
        remember(BASE64_STANDARD.encode(text).trim_end_matches('='));
    }
}

/// Registers the credentials that options hold in plain text: in a URL, or in a header.
pub(crate) fn register_plain(options: &Value) {
    match options {
        Value::String(text) if text.contains("://") => {
            for credential in url_credentials(text) {
                let credential = &text[credential];
                let password = credential.split_once(':').map_or(credential, |(_, rest)| rest);
                register(&percent_decode_str(password).decode_utf8_lossy());
            }
        }
        Value::Array(items) => items.iter().for_each(register_plain),
        Value::Object(fields) => {
            fields.get("headers").into_iter().for_each(register_headers);
            fields.values().for_each(register_plain);
        }
        _ => {}
    }
}

/// Outputs have a mapping of headers, and inputs a list of `Name: value`.
fn register_headers(headers: &Value) {
    let mapped = headers.as_object().into_iter().flatten();
    let mapped = mapped.filter_map(|(name, value)| Some((name.as_str(), value.as_str()?)));
    let listed = headers.as_array().into_iter().flatten();
    let listed = listed.filter_map(|line| line.as_str()?.split_once(':'));
    mapped
        .chain(listed)
        .filter(|(name, _)| names_a_secret(name))
        .for_each(|(_, value)| register(value));
}

/// Masking a short, plain word would garble the text around it, and so give the word away.
fn is_distinctive(text: &str) -> bool {
    let is_mixed = text.contains(char::is_alphabetic) && !text.chars().all(char::is_alphabetic);
    text.len() >= 6 || (text.len() >= 3 && is_mixed)
}

fn remember(spelling: &str) {
    if !is_distinctive(spelling) {
        return;
    }
    let mut spellings = SPELLINGS.write();
    spellings.retain(|known| **known != *spelling);
    spellings.truncate(MAX_SPELLINGS - 1);
    spellings.push_front(spelling.into());
}

/// The text with [`MASK`] in place of each registered secret, and of the credentials in any URL.
pub fn mask(text: &str) -> Cow<'_, str> {
    let mut hidden = url_credentials(text);
    hidden.extend(private_keys(text));
    let has_escapes = text.contains(ESCAPES);
    for spelling in SPELLINGS.read().iter() {
        if has_escapes && !spelling.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            let first = spelling.chars().next();
            let starts = text.match_indices(|c: char| Some(c) == first || ESCAPES.contains(&c));
            let found = |(at, _)| Some(at..at + escaped_length(spelling, text.get(at..)?)?);
            hidden.extend(starts.filter_map(found));
        }
        let start = &spelling[..spelling.ceil_char_boundary(RECOGNISED_START)];
        for (at, _) in text.match_indices(start) {
            let same = text[at..].bytes().zip(spelling.bytes()).take_while(|(a, b)| a == b).count();
            hidden.push(at..text.ceil_char_boundary(at + same));
        }
    }
    if hidden.is_empty() {
        return text.into();
    }
    hidden.sort_unstable_by_key(|range| range.start);
    let mut masked = String::new();
    let mut copied = 0;
    for range in hidden {
        if range.start > copied || masked.is_empty() {
            masked.extend([&text[copied..range.start], MASK]);
        }
        copied = copied.max(range.end);
    }
    (masked + &text[copied..]).into()
}

/// A field's name as it may be shown. Without a space after its colon, YAML takes
/// `password:hunter2` for a name.
pub(crate) fn mask_name(name: &str) -> Cow<'_, str> {
    match name.find([':', '=', ' ']).filter(|at| names_a_secret(&name[..*at])) {
        Some(at) if at + 1 < name.len() => format!("{}{MASK}", &name[..=at]).into(),
        _ => mask(name),
    }
}

/// How much of the text's start spells the secret, with any of its characters escaped. No two
/// languages escape the same set, so the spellings cannot be listed.
fn escaped_length(secret: &str, text: &str) -> Option<usize> {
    let mut rest = text;
    let mut matched = 0;
    for c in secret.chars() {
        let Some(after) = strip_escaped(rest, c).or_else(|| rest.strip_prefix(c)) else { break };
        rest = after;
        matched += c.len_utf8();
    }
    (matched >= secret.len().min(RECOGNISED_START)).then_some(text.len() - rest.len())
}

/// The text after its first character, if that is an escaped `c`.
fn strip_escaped(text: &str, c: char) -> Option<&str> {
    if c.is_ascii_alphanumeric() || !text.starts_with(ESCAPES) {
        return None;
    }
    let bytes = |prefix: &str| {
        String::from_iter(c.to_string().bytes().map(|byte| format!("{prefix}{byte:02x}")))
    };
    let units = String::from_iter(c.to_string().encode_utf16().map(|it| format!("\\u{it:04x}")));
    let code = u32::from(c);
    let named = match c {
        ' ' => "+".to_owned(),
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '"' => "&quot;".to_owned(),
        '\'' => "&apos;".to_owned(),
        _ => format!("\\{c}"),
    };
    let in_html = [format!("&#{code};"), format!("&#0{code};"), format!("&#x{code:x};")];
    let escapes = [named, format!("\\{c}"), units, bytes("%"), bytes("\\x")];
    escapes.iter().chain(&in_html).find_map(|escape| {
        let (start, rest) = text.split_at_checked(escape.len())?;
        start.eq_ignore_ascii_case(escape).then_some(rest)
    })
}

/// Where the text has the inside of a private key, as when one was written in place of its path.
fn private_keys(text: &str) -> Vec<Range<usize>> {
    const DASHES: &str = "-----";
    let mut found = Vec::new();
    let mut offset = 0;
    let mut is_key = false;
    for piece in text.split(DASHES) {
        found.extend((is_key && !piece.is_empty()).then_some(offset..offset + piece.len()));
        is_key = piece.starts_with("BEGIN ") && piece.ends_with("PRIVATE KEY");
        offset += piece.len() + DASHES.len();
    }
    found
}

/// Where the text has a `user:password` before an `@`, or a query's secret parameter.
fn url_credentials(text: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut offset = 0;
    for word in text.split([' ', '\t', '\n', '"']) {
        let authority = word.find("://").map(|scheme_end| scheme_end + 3);
        let start = authority.unwrap_or(0);
        if let Some(length) = word[start..].rfind('@') {
            let login = &word[start..start + length];
            // Without a scheme, a path or a systemd unit must not pass for a login.
            let is_login = match authority {
                Some(_) => login.contains(':') || !login.contains('/'),
                None => login.contains(':') && !login.contains('/'),
            };
            found.extend(is_login.then_some(offset + start..offset + start + length));
        }
        let mut parameter_start = offset;
        for (index, parameter) in word.split(['?', '&']).enumerate() {
            if let Some((name, value)) = parameter.split_once('=')
                && index > 0
                && !value.is_empty()
                && names_a_secret(name)
            {
                found.push(parameter_start + name.len() + 1..parameter_start + parameter.len());
            }
            parameter_start += parameter.len() + 1;
        }
        offset += word.len() + 1;
    }
    found
}

/// Whether a header or a query's parameter of this name usually holds a credential.
fn names_a_secret(name: &str) -> bool {
    const WORDS: [&str; 8] = ["auth", "cookie", "key", "pass", "pwd", "secret", "sig", "token"];
    let name = name.to_ascii_lowercase();
    // InfluxDB 1 takes the password as `p`.
    name == "p" || WORDS.iter().any(|word| name.contains(word))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_secret_is_masked_however_a_server_spells_or_cuts_it() {
        register("ApiKey qu\"ote/d+secret-value\n");
        for (text, masked) in [
            ("bad ApiKey qu\"ote/d+secret-value!", "bad ***!"),
            (r#"{"key":"qu\"ote/d+secret-value"}"#, r#"{"key":"***"}"#),
            ("at /qu%22ote%2Fd%2Bsecret-value", "at /***"),
            ("cXUib3RlL2Qrc2VjcmV0LXZhbHVl", "***"),
            ("cut: qu\"ote/d+secret", "cut: ***"),
            ("ApiKey is missing", "ApiKey is missing"),
        ] {
            assert_eq!(mask(text), masked);
        }
    }

    #[test]
    fn a_secret_is_masked_in_each_languages_escapes() {
        register("Tr0&b<3/x y'é+😀9");
        for text in [
            r"Tr0\u0026b\u003c3/x y'é+😀9",
            r"Tr0&b<3\/x y'\u00E9+\ud83d\ude009",
            r"Tr0&b<3/x y\'\xc3\xa9+\xf0\x9f\x98\x809",
            "Tr0&amp;b&lt;3/x y&#x27;é+😀9",
            "Tr0&amp;b&lt;3/x y&#039;é&#43;😀9",
            "Tr0%26b%3c3/x+y%27%C3%A9%2B%F0%9F%98%809",
        ] {
            assert_eq!(mask(&format!("bad {text}!")), "bad ***!", "{text}");
        }
        assert_eq!(mask("Tr0&amp;c"), "Tr0&amp;c");
    }

    #[test]
    fn credentials_in_a_url_are_masked_without_being_known() {
        for (text, masked) in [
            ("name redis://u:p@s/s@cache:1 é", "name redis://***@cache:1 é"),
            ("found \"u:pw@broker\"", "found \"***@broker\""),
            ("https://tok@h/w?db=a&p=pw&api_key=k", "https://***@h/w?db=a&p=***&api_key=***"),
            ("https://h/@me /a:b/user@1000.service", "https://h/@me /a:b/user@1000.service"),
        ] {
            assert_eq!(mask(text), masked);
        }
    }

    #[test]
    fn credentials_in_plain_options_become_known() {
        register_plain(&json!({
            "url": "https://h/?token=from%20query&db=database",
            "pages": [{"headers": ["X-Api-Key: from-list", "Accept: anything"]}],
            "headers": {"Authorization": "Bearer from-mapping"},
        }));
        let text = "from query, from-list, from-mapping, database, anything";
        assert_eq!(mask(text), "***, ***, ***, database, anything");
    }
}
