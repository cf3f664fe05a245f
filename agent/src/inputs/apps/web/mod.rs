//! Inputs that ask web servers.

mod apache;
mod curl;
mod curl_json;
mod fetch;
pub mod json;
mod nginx;
mod prometheus;

pub use apache::Apache;
pub use curl::Curl;
pub use curl_json::CurlJson;
pub(super) use fetch::Fetcher;
pub use nginx::Nginx;

pub use self::prometheus::Prometheus;
