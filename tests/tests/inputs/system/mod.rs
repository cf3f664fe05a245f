//! The inputs for processes.

mod agent_itself;
mod processes;
