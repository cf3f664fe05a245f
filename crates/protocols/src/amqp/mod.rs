//! AMQP: finding a broker, and a connection in version 0-9-1.

pub mod connection;
pub mod dialer;
