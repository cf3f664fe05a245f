//! The inputs that run programs.

mod exec;
