//! Writing HTML. Markup can only be a literal, and everything else is escaped.

use std::fmt::{self, Display, Write};

/// Appends markup to a `String`, with each argument escaped.
///
/// `concat!` keeps the literal from naming variables itself, which would not be escaped.
macro_rules! put {
    ($out:expr, $markup:literal $(, $text:expr)* $(,)?) => {{
        // Writing to a string cannot fail.
        let _ = std::fmt::Write::write_fmt(&mut *$out, format_args!(concat!($markup) $(, $crate::html::Escaped(&$text))*));
    }};
}
pub(crate) use put;

/// Displays its content escaped for HTML.
pub(crate) struct Escaped<T>(pub T);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.to_string().chars().try_for_each(|character| match character {
            '&' => out.write_str("&amp;"),
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            '"' => out.write_str("&quot;"),
            '\'' => out.write_str("&#39;"),
            _ => out.write_char(character),
        })
    }
}
