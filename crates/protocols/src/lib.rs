//! The clients that an input and an output share.

pub mod amqp;
pub mod mqtt;
pub mod notification;
