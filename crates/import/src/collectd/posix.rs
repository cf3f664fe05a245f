//! From POSIX's extended regular expressions, as glibc reads them, to ours.

use std::iter::Peekable;
use std::str::Chars;

pub(super) fn translate(posix: &str) -> String {
    let mut out = String::new();
    let mut characters = posix.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '[' => bracket(&mut characters, &mut out),
            '\\' => match characters.next() {
                // To glibc, `\d` is the letter.
                Some(letter) if letter.is_alphabetic() && !"wWsSbB".contains(letter) => {
                    out.push(letter)
                }
                Some('`') => out.push('^'),
                Some('\'') => out.push('$'),
                other => out.extend(['\\'].into_iter().chain(other)),
            },
            '{' if characters.peek() == Some(&',') => out.push_str("{0"),
            other => out.push(other),
        }
    }
    out
}

/// In brackets a backslash is itself, and `&&` and `~~` are no operators.
fn bracket(characters: &mut Peekable<Chars>, out: &mut String) {
    out.push('[');
    out.extend(characters.next_if_eq(&'^'));
    out.extend(characters.next_if_eq(&']').map(|_| "\\]"));
    while let Some(character) = characters.next() {
        match character {
            ']' => return out.push(']'),
            '[' if characters.peek() == Some(&':') => out
                .extend(['['].into_iter().chain(characters.take_while(|c| *c != ']')).chain([']'])),
            '\\' | '[' | '&' | '~' => out.extend(['\\', character]),
            other => out.push(other),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn what_differs_is_rewritten() {
        for (posix, ours) in [
            (r"^sd[a-z]\.[[:digit:]]+\w$", r"^sd[a-z]\.[[:digit:]]+\w$"),
            (r"[^\.][]x[]", r"[^\\.][\]x\[]"),
            (r"\d{,2}", "d{0,2}"),
        ] {
            assert_eq!(super::translate(posix), ours);
        }
    }
}
