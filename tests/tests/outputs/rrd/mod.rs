//! The outputs that keep history in RRD files.

mod rrdcached;
pub mod store;
mod volume;

use std::collections::BTreeSet;
use std::path::Path;

use pollard_rrd::{Directory, Function, Rrd};
use pollard_tests::{resource, wait_for};

const SENT: &str = "pollard_output_sent_total{output=\"history\"}";
const QUEUED: &str = "pollard_output_queued{output=\"history\"}";
const DROPPED: &str = "pollard_output_dropped_total{output=\"history\"}";
const CONNECTED: &str = "pollard_output_connected{output=\"history\"}";
/// Its rate differs from second to second, so a missing value shows as a repeated one.
const SWITCHES: &str = "node/contextswitch/contextswitch.rrd";

/// These plugins each second, into an output called `history`.
fn history_config(plugins: &str, output: &str) -> String {
    let plugins: Vec<_> = plugins.split(' ').map(|plugin| format!("{plugin}: {{}}")).collect();
    let inputs = format!("{{interval: 1s, plugins: {{{}}}}}", plugins.join(", "));
    resource("PluginConfig", "inputs", &inputs)
        + &resource("OutputConfig", "history", &format!("{{{output}}}"))
}

fn files(directory: &Path) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    if let Ok(directory) = Directory::new(directory) {
        let mut add = |found: pollard_rrd::Found| {
            names.extend(found.name.ends_with(".rrd").then(|| found.name.to_owned()))
        };
        directory.walk("", true, &mut add).unwrap();
    }
    names
}

/// The first source's values, from the first that is known to the file's last update.
fn history(path: &Path) -> Vec<f64> {
    let rrd = wait_for(&path.to_string_lossy(), || Rrd::open(path).ok());
    let fetched = rrd.fetch(Function::Average, rrd.last() - 1000, rrd.last() - 1, 1).unwrap();
    fetched.column(0).skip_while(|value| value.is_nan()).collect()
}

/// Checks that a file of [`SWITCHES`] has each of `sent` values, and no gap.
#[track_caller]
fn assert_complete(path: &Path, sent: f64) {
    let values = history(path);
    assert!(values.iter().all(|value| *value >= 0.0), "{values:?}");
    // The first value gives no rate, and two rates may be equal by chance.
    assert!(values.chunk_by(|a, b| a == b).count() as f64 >= sent - 2.0, "{sent}: {values:?}");
}
