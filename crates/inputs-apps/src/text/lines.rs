//! Cuts a stream into lines, whatever pieces it arrives in.

/// The most bytes in a line.
pub const MAX_LINE: usize = 64 << 10;

/// Stands for a line of more than [`MAX_LINE`] bytes, which is skipped.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("a line is longer than {MAX_LINE} bytes")]
pub struct TooLong;

/// Without its line end. Bytes that are not UTF-8 have been replaced.
pub type Line<'a> = Result<&'a str, TooLong>;

/// Holds the start of a line until its end arrives.
#[derive(Debug, Default)]
pub struct Lines {
    unfinished: Vec<u8>,
    /// The current line was too long, and has been reported.
    skipping: bool,
}

impl Lines {
    /// Gives `each` the lines that end in these bytes.
    pub fn split(&mut self, bytes: &[u8], mut each: impl FnMut(Line)) {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            let (piece, ends) = piece.strip_suffix(b"\n").map_or((piece, false), |it| (it, true));
            if self.skipping {
                self.skipping = !ends;
            } else if self.unfinished.len() + piece.len() > MAX_LINE {
                *self = Self { unfinished: Vec::new(), skipping: !ends };
                each(Err(TooLong));
            } else if ends && self.unfinished.is_empty() {
                hand_over(piece, &mut each);
            } else {
                self.unfinished.extend_from_slice(piece);
                if ends {
                    self.finish(&mut each);
                }
            }
        }
    }

    /// The bytes that it holds of a line whose end has yet to come.
    pub fn unfinished_bytes(&self) -> usize {
        self.unfinished.len()
    }

    /// Ends the stream, whose last line may lack its line end.
    pub fn finish(&mut self, mut each: impl FnMut(Line)) {
        let last = std::mem::take(self).unfinished;
        if !last.is_empty() {
            hand_over(&last, &mut each);
        }
    }
}

fn hand_over(line: &[u8], each: &mut impl FnMut(Line)) {
    each(Ok(&String::from_utf8_lossy(line.strip_suffix(b"\r").unwrap_or(line))));
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn split(bytes: &[u8], piece: usize) -> Vec<Option<String>> {
        let mut lines = Lines::default();
        let mut found = Vec::new();
        let mut keep = |line: Line| found.push(line.ok().map(String::from));
        bytes.chunks(piece).for_each(|piece| lines.split(piece, &mut keep));
        lines.finish(keep);
        found
    }

    #[test]
    fn a_long_line_costs_that_line() {
        let text = format!("a\r\n{}\nb", "x".repeat(3 * MAX_LINE));
        for piece in [1000, text.len()] {
            assert_eq!(split(text.as_bytes(), piece), [Some("a".into()), None, Some("b".into())]);
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_pieces_make_no_difference(text in "[aé \n]{0,40}", piece in 1..9_usize) {
            let whole: Vec<_> = text.lines().map(|line| Some(line.to_owned())).collect();
            prop_assert_eq!(split(text.as_bytes(), piece), whole);
        }
    }
}
