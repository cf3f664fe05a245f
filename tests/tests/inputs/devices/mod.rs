//! The inputs that probe other machines.

mod ping;
