//! The agent that reads a node's metrics and delivers them.
