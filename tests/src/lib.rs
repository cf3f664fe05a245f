//! Runs the built programs against real peers.
