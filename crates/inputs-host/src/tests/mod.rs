mod defaults;
mod others;
