//! The inputs for the system as a whole.

mod processes;
mod textfile;
