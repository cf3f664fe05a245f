//! The words, numbers and signs of an AT-style time.

/// The text that is still to be read, which starts at a token.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a>(&'a str);

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Self(text.trim_start_matches(|c: char| c.is_whitespace() || c == '_' || c == ','))
    }

    pub fn rest(&self) -> &'a str {
        self.0
    }

    /// A run of digits, a run of letters or one other character; empty at the end.
    pub fn peek(&self) -> &'a str {
        let run = |belongs: fn(&u8) -> bool| self.0.bytes().take_while(belongs).count();
        let first = self.0.chars().next().map_or(0, char::len_utf8);
        &self.0[..run(u8::is_ascii_digit).max(run(u8::is_ascii_alphabetic)).max(first)]
    }

    /// Takes the next token if `read` makes something of it in lower case.
    pub fn take<T>(&mut self, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let token = self.peek();
        let value = read(&token.to_ascii_lowercase())?;
        *self = Self::new(&self.0[token.len()..]);
        Some(value)
    }

    pub fn eat(&mut self, word: &str) -> bool {
        self.take(|token| (token == word).then_some(())).is_some()
    }

    pub fn number(&mut self) -> Option<i64> {
        let is_number = |token: &str| token.starts_with(|c: char| c.is_ascii_digit());
        self.take(|token| is_number(token).then(|| token.parse().unwrap_or(i64::MAX)))
    }

    /// The position in `names` of the next token, which may be cut to three letters.
    pub fn name(&mut self, names: &[&str]) -> Option<i64> {
        let position =
            |token: &str| names.iter().position(|name| *name == token || name[..3] == *token);
        self.take(position).map(|position| position as i64)
    }
}
