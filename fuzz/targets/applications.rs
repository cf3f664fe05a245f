//! What applications send: statsd, shh's listen lines, Redis, SNTP, Splunk and JSON.

#![no_main]

use pollard_inputs_apps::databases::redis;
use pollard_inputs_apps::listeners::{listen, statsd};
use pollard_inputs_apps::services::{sntp, splunk};
use pollard_inputs_apps::web;
use pollard_model::Time;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok((name, _)) = statsd::line::parse(bytes) {
        assert!(bytes.starts_with(name));
    }
    if let Ok(line) = statsd::line::parse_tagged(bytes) {
        assert!(bytes.starts_with(line.name) && !line.events.is_empty());
    }
    let _ = (redis::resp::reply(bytes), web::json::leaves(bytes, |_, _| {}));
    let _ = sntp::answer(bytes, 0, Time::default(), Time::default());
    if let Ok(text) = str::from_utf8(bytes) {
        let _ = (listen::line::parse(text), splunk::count_peers(text));
    }
});
