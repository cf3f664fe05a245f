//! AT-style times, their formats, and the arguments of `create` and `tune`.

#![no_main]

use pollard_graph::{Clock, time};
use pollard_rrd::{Definition, Tune, parse_duration};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (first, second) = text.split_once('\n').unwrap_or((text, "now"));
    let clock = Clock { now: 1_700_000_000, ..Clock::system() };
    if let Ok((start, end)) = time::range(first, second, &clock) {
        assert!(start <= end);
    }
    time::format(first, clock.now, &clock.zone);
    let _ = (parse_duration(first, 7), Tune::from_argument(first));
    let _ = Definition::new(300).parse(first).and_then(|definition| definition.parse(second));
});
