//! What the agent serves to those who ask.

mod cirgonus;
mod endpoints;
mod prometheus;
mod web_ui;
