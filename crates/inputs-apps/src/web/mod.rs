//! Inputs that ask web servers.

pub mod apache;
pub mod curl;
pub mod curl_json;
pub mod json;
pub mod nginx;
pub mod prometheus;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<apache::Apache>(),
    InputKind::of::<curl::Curl>(),
    InputKind::of::<curl_json::CurlJson>(),
    InputKind::of::<nginx::Nginx>(),
    InputKind::of::<prometheus::Prometheus>(),
];
