//! What applications send: statsd, shh's listen lines, Redis, SNTP, Splunk and JSON.

#![no_main]

use pollard_agent::inputs::apps::{redis, shh, statsd, web};
use pollard_model::Time;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok((name, _)) = statsd::line::parse(bytes) {
        assert!(bytes.starts_with(name));
    }
    let _ = (redis::resp::reply(bytes), web::json::leaves(bytes, |_, _| {}));
    let _ = shh::sntp::answer(bytes, 0, Time::default(), Time::default());
    if let Ok(text) = str::from_utf8(bytes) {
        let _ = (shh::line::parse(text), shh::splunk::count_peers(text));
    }
});
