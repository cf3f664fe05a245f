//! Lines, fields and numbers in what other programs write.

mod fields;
mod lines;
mod number;

pub(crate) use fields::{Fields, HitRatio};
pub use lines::{Line, Lines, MAX_LINE, TooLong};
pub use number::leading_number;
