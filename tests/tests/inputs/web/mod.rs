//! The inputs that read over HTTP.

mod apache;
mod curl;
mod curl_json;
mod nginx;
mod prometheus;
