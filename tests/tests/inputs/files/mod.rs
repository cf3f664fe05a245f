//! The inputs that parse files which a user names.

mod table;
mod tail;
