//! From one file's text to its items.

use super::{Item, Word};
use crate::{Error, Place, Result};

const MAX_DEPTH: usize = 32;

struct Parser<'a> {
    text: &'a str,
    at: usize,
    /// The line that `at` is in.
    line: usize,
    file: &'a Place,
}

/// `text` has LF line ends. An error has the line, the column and the line's text.
pub fn parse(text: &str, file: &Place) -> Result<Vec<Item>> {
    Parser { text, at: 0, line: 1, file }.items(None, 0)
}

impl Parser<'_> {
    fn peek(&self) -> Option<char> {
        self.text[self.at..].chars().next()
    }

    fn next(&mut self) -> Option<char> {
        let next = self.peek()?;
        self.at += next.len_utf8();
        self.line += usize::from(next == '\n');
        Some(next)
    }

    fn take(&mut self, expected: &str) -> bool {
        let found = self.text[self.at..].starts_with(expected);
        if found {
            self.at += expected.len();
            self.line += expected.matches('\n').count();
        }
        found
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &str {
        let start = self.at;
        while self.peek().is_some_and(&wanted) {
            self.next();
        }
        &self.text[start..self.at]
    }

    /// Skips blanks, wrapped line ends and a comment, but not the end of the line.
    fn skip_blanks(&mut self) {
        loop {
            self.take_while(|c| c != '\n' && c.is_whitespace());
            if !self.take("\\\n") {
                break;
            }
        }
        if self.take("#") {
            self.take_while(|c| c != '\n');
        }
    }

    fn error(&self, at: usize, message: &str) -> Error {
        let (before, after) = self.text.split_at(at);
        let start = before.rsplit('\n').next().unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        let column = start.chars().count() + 1;
        let mut shown = [start, after.lines().next().unwrap_or_default()].concat();
        // The error goes to a log.
        if let Some(found) = shown.to_ascii_lowercase().find("password") {
            shown.replace_range(found + "password".len().., " ...");
        }
        let shown: String = shown.replace(char::is_control, " ").chars().take(200).collect();
        let marker = " ".repeat(column.min(200) - 1);
        Error(format!("{}:{column}: {message}\n  {shown}\n  {marker}^", self.file.at(line)))
    }

    /// The items up to the end of the block that was opened at a position, or of the file.
    fn items(&mut self, open: Option<(&str, usize)>, depth: usize) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        loop {
            self.skip_blanks();
            let start = self.at;
            match (self.peek(), open) {
                (None, None) => return Ok(items),
                (None, Some((key, at))) => {
                    return Err(self.error(at, &format!("<{key}> is never closed")));
                }
                (Some('\n'), _) => drop(self.next()),
                _ if self.take("</") => return self.close(start, open).map(|()| items),
                _ if self.take("<") => items.push(self.block(start, depth)?),
                _ => {
                    items.push(self.option()?);
                    self.end_line()?;
                }
            }
        }
    }

    fn block(&mut self, start: usize, depth: usize) -> Result<Item> {
        if depth == MAX_DEPTH {
            return Err(self.error(start, &format!("blocks are nested over {MAX_DEPTH} deep")));
        }
        let mut item = self.option()?;
        self.end_tag()?;
        item.children = self.items(Some((&item.key, start)), depth + 1)?;
        Ok(item)
    }

    fn close(&mut self, start: usize, open: Option<(&str, usize)>) -> Result<()> {
        let key = self.key()?;
        match open {
            Some((open, _)) if open.eq_ignore_ascii_case(&key) => self.end_tag(),
            Some((open, _)) => Err(self.error(start, &format!("expected </{open}>"))),
            None => Err(self.error(start, &format!("no <{key}> is open"))),
        }
    }

    fn end_tag(&mut self) -> Result<()> {
        self.skip_blanks();
        if self.take(">") { self.end_line() } else { Err(self.error(self.at, "expected >")) }
    }

    fn end_line(&mut self) -> Result<()> {
        self.skip_blanks();
        match self.peek() {
            None | Some('\n') => Ok(()),
            Some(_) => Err(self.error(self.at, "expected the end of the line")),
        }
    }

    fn key(&mut self) -> Result<String> {
        self.skip_blanks();
        let key = self.take_while(|c| c.is_ascii_alphanumeric() || c == '_').to_owned();
        let is_whole = self.peek().is_none_or(|c| c.is_whitespace() || "\"#>\\".contains(c));
        if key.is_empty() || !is_whole {
            return Err(self.error(self.at, "expected an option's name: letters, digits and _"));
        }
        Ok(key)
    }

    fn option(&mut self) -> Result<Item> {
        let place = self.file.at(self.line);
        let key = self.key()?;
        let mut words = Vec::new();
        loop {
            self.skip_blanks();
            let is_quoted = self.peek() == Some('"');
            let text = match is_quoted {
                true => self.quoted()?,
                false => self.take_while(|c| !c.is_whitespace() && !"\"<>#\\".contains(c)).into(),
            };
            if text.is_empty() && !is_quoted {
                return Ok(Item { key, words, children: Vec::new(), place });
            }
            words.push(Word { text, is_quoted });
        }
    }

    fn quoted(&mut self) -> Result<String> {
        let start = self.at;
        let mut text = String::new();
        self.next();
        loop {
            match self.next() {
                None | Some('\n') => return Err(self.error(start, "this quote is never closed")),
                Some('"') => return Ok(text),
                Some('\\') if self.take("\n") => drop(self.take_while(|c| c == ' ' || c == '\t')),
                Some('\\') => text.extend(self.next()),
                Some(other) => text.push(other),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(text: &str) -> Result<Vec<Item>> {
        parse(text, &Place::of("c.conf".as_ref()))
    }

    #[test]
    fn reads_every_form_of_value() {
        let text = "<plugin\tx>  # note\n  A 0x1F 017 \"017\" -1.5e1 \\\n  Off \"a\\\"#\\\n    b\"\n  B\n</PLUGIN>";
        let [first, second] = &read(text).unwrap()[0].children[..] else { panic!() };
        let numbers: Vec<_> = first.words.iter().filter_map(Word::number).collect();
        assert_eq!(numbers, [31.0, 17.0, 17.0, -15.0]);
        assert_eq!((first.words[4].boolean(), &*first.words[5].text), (Some(false), "a\"#b"));
        assert_eq!((first.place.line, second.place.line), (2, 5));
    }

    #[test]
    fn an_error_shows_its_place_and_no_password() {
        for (text, expected) in [
            (
                "A 1\n <Plugin df>\nB 2",
                "c.conf:2:2: <Plugin> is never closed\n   <Plugin df>\n   ^",
            ),
            ("<A>\n</B>", "c.conf:2:1: expected </A>\n  </B>\n  ^"),
            ("A=1", "c.conf:1:2: expected an option's name: letters, digits and _\n  A=1\n   ^"),
            (
                "Password \"hunter2",
                "c.conf:1:10: this quote is never closed\n  Password ...\n           ^",
            ),
        ] {
            assert_eq!(read(text).unwrap_err().0, expected);
        }
        assert!(read(&"<A>\n".repeat(100_000)).unwrap_err().0.contains("33:1: blocks are nested"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn quoted_text_reads_back(text in "[^\n]{0,20}") {
            let line = format!("Key \"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
            prop_assert_eq!(&read(&line).unwrap()[0].words[0].text, &text);
        }

        #[test]
        fn any_error_has_a_place(text in "(<A|</A|>|Password|[ \"\\\\#é\n1]){0,20}") {
            prop_assert!(read(&text).err().is_none_or(|error| error.0.starts_with("c.conf:")));
        }
    }
}
