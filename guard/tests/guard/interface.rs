//! Nothing that a release offered is gone or changed.

use std::fs;

use pollard_guard::interface::{Interface, Part};
use pollard_guard::{records, today};
use pollard_rrd::{Rrd, Value, cache, volume};

fn assert_kept(part: Part) {
    let current = part.read(&today().unwrap()).unwrap();
    let records = records().unwrap();
    assert!(!records.is_empty(), "no release is recorded");
    for record in records {
        let file = record.join(part.file_name());
        let released = Interface::parse(&fs::read_to_string(&file).unwrap());
        assert_ne!(released, Interface::default(), "{} is empty", file.display());
        let mut breaks = released.breaks_in(&current);
        let harmless = fs::read_to_string(record.join("harmless.txt")).unwrap_or_default();
        breaks.retain(|change| !harmless.lines().any(|line| line == change));
        assert!(breaks.is_empty(), "since {}:\n{}", file.display(), breaks.join("\n"));
    }
}

#[test]
fn crd_fields_and_values_are_kept() {
    assert_kept(Part::Crds);
}

#[test]
fn chart_values_are_kept() {
    assert_kept(Part::Chart);
}

#[test]
fn commands_and_flags_are_kept() {
    assert_kept(Part::Flags);
}

#[test]
fn routes_are_kept() {
    assert_kept(Part::Routes);
}

#[test]
fn metric_names_are_kept() {
    assert_kept(Part::Metrics);
}

#[test]
fn the_api_of_the_rrd_and_graph_libraries_is_kept() {
    assert_kept(Part::Api);
}

/// The source does not show what a macro or the compiler implements.
#[test]
fn conversions_and_thread_safety_are_kept() {
    fn shareable<T: Send + Sync>() {}
    shareable::<(Rrd, cache::Cache, volume::Volume, pollard_rrd::Error)>();
    let integers = [Value::from(1_i32), 1_u32.into(), 1_i64.into(), 1_u64.into()];
    assert!(integers.iter().all(|value| matches!(value, Value::Integer(1))));
    let floats = [Value::from(1_f32), 1_f64.into()];
    assert!(floats.iter().all(|value| matches!(value, Value::Float(1.0))));
}
