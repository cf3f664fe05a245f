//! MQTT 3.1.1 and 5.

pub mod connection;
pub mod packet;
