//! The arguments of `graph`, one to a line, over a small file.

#![no_main]

use std::sync::LazyLock;

use pollard_graph::{Clock, Files, Graph};

static SOURCE: LazyLock<String> = LazyLock::new(|| {
    format!("DEF:a={}/seeds/rrd_file/small.rrd:a:AVERAGE", env!("CARGO_MANIFEST_DIR"))
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    // A DEF of its own would open any file, and a daemon any socket.
    let opens_more = |line: &str| line.starts_with("DEF") || line.contains("daemon");
    if text.lines().any(opens_more) {
        return;
    }
    let arguments = Vec::from_iter(["-s", "end-400", &SOURCE].into_iter().chain(text.lines()));
    if let Ok(graph) = Graph::parse(&arguments, Clock { now: 1_000_000_400, ..Clock::system() })
        && let Ok(report) = graph.evaluate(&mut Files)
        && let Ok(picture) = report.draw()
    {
        assert!(picture.svg.ends_with("</svg>\n"));
    }
});
