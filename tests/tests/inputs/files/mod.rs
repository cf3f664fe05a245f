//! The inputs that read files which a user names.

mod filecount;
mod table;
mod tail;
mod textfile;
