//! The cgroups input, on real kernels and on captures of others.

mod captures;
mod this_kernel;
mod version_two;

use pollard_tests::{Page, inputs};

fn cgroups_config(options: &str) -> String {
    inputs(&format!("cgroups: {options}"))
}

/// The value of the first series of that name whose cgroup's path ends in `id`.
fn value(page: &Page, name: &str, id: &str) -> Option<f64> {
    let (_, value) = page.named(name).find(|(series, _)| series.contains(&format!("{id}\"")))?;
    Some(value)
}
