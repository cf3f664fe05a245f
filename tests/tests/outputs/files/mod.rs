//! The outputs that write to files and to the log.

mod csv;
