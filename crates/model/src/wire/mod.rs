//! Wire formats. Writers append to a buffer that the caller reuses.

pub mod alert;
pub mod collectd;
mod encoder;
pub mod graphite;
pub mod influx;
pub mod json;
pub mod network;
pub mod otlp;
pub mod prometheus;
pub mod protobuf;
pub mod remote_write;
pub mod shh;
pub mod template;
#[cfg(test)]
mod tests;
pub mod text;
pub mod tsdb;

pub use encoder::{Buffer, Encoder, Format};

fn zoned(time: crate::Time, zone: &jiff::tz::TimeZone) -> jiff::Zoned {
    jiff::Timestamp::from_nanosecond(time.0.into()).unwrap_or_default().to_zoned(zone.clone())
}
