//! The cgroups input on real kernels and on captures of others, and the chart's alert rules.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod alerts;
mod captures;
mod this_kernel;
mod version_two;

use pollard_tests::{Page, resource};

fn config(options: &str) -> String {
    resource("PluginConfig", "test", &format!("{{plugins: {{cgroups: {options}}}}}"))
}

/// The value of the first series of that name whose cgroup's path ends in `id`.
fn value(page: &Page, name: &str, id: &str) -> Option<f64> {
    page.named(name).find(|(series, _)| series.contains(&format!("{id}\""))).map(|found| found.1)
}
