//! Sensors.

pub mod hwmon;
