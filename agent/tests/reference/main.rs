//! The references in docs/ are made from the types. `cargo xtask generate` rewrites them.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod configuration;
mod limits;
mod manual;
mod metrics;
mod plugins;

use std::path::Path;

const MARK: &str = "<!-- From here on, made by `cargo xtask generate`. -->";

/// What stands before the mark is written by hand.
fn assert_current(name: &str, generated: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs").join(name);
    let stored = std::fs::read_to_string(&path).unwrap_or_default();
    let head = stored.split_once(MARK).unwrap_or_default().0;
    let text = format!("{head}{MARK}\n\n{}\n", generated.trim_end());
    if std::env::var_os("POLLARD_GENERATE").is_some() {
        std::fs::write(&path, &text).unwrap();
    }
    assert!(
        std::fs::read_to_string(&path).is_ok_and(|stored| stored == text),
        "docs/{name} is out of date; run `cargo xtask generate`"
    );
}

/// Text that stays within one cell of a table.
fn cell(text: &str) -> String {
    text.replace('|', "\\|").replace('\n', " ")
}

#[test]
fn the_configuration_reference_is_current() {
    assert_current("configuration.md", &configuration::page());
}

#[test]
fn the_metric_reference_is_current() {
    assert_current("metrics.md", &metrics::page());
}

#[test]
fn the_table_of_collectds_plugins_is_current() {
    assert_current("migrating.md", &plugins::table());
}

#[test]
fn the_table_of_limits_is_current() {
    assert_current("security.md", &limits::table());
}
