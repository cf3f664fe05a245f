//! The outputs that post over HTTP.

mod beside_collectd;
mod influxdb;
mod otlp;
mod remote_write;
mod requests;
