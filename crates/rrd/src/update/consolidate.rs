//! From primary data points to the rows of AVERAGE, MIN, MAX and LAST.

use crate::definition::parameter;
use crate::format::{Slots, slot};
use crate::{Archive, Function, UNKNOWN};

/// Adds `steps` equal points that end no row.
pub(super) fn absorb(function: Function, cell: &mut Slots, point: f64, steps: u64) {
    let running = cell.get(slot::VALUE);
    if point.is_nan() {
        cell[slot::UNKNOWN_POINTS] = cell[slot::UNKNOWN_POINTS].saturating_add(steps);
        return;
    }
    let value = match function {
        Function::Average if running.is_nan() => point * steps as f64,
        Function::Average => running + point * steps as f64,
        Function::Min if running <= point => running,
        Function::Max if running >= point => running,
        _ => point,
    };
    cell.set(slot::VALUE, value);
}

/// Adds `steps` equal points, of which the first `needed` end the open row. That row's value is
/// left in the primary slot, and that of further rows in the secondary.
pub(super) fn finish(archive: &Archive, cell: &mut Slots, point: f64, steps: u64, needed: u64) {
    let empty = empty(archive.function);
    let or_empty = |value: f64| if value.is_nan() { empty } else { value };
    let running = or_empty(cell.get(slot::VALUE));
    let latest = or_empty(point);
    let unknown =
        cell[slot::UNKNOWN_POINTS].saturating_add(if point.is_nan() { needed } else { 0 });
    let row = match archive.function {
        _ if unknown as f64 > archive.steps as f64 * archive.slots.get(parameter::XFF) => UNKNOWN,
        Function::Average => {
            (running + latest * needed as f64) / archive.steps.saturating_sub(unknown) as f64
        }
        Function::Min if running <= latest => running,
        Function::Max if running >= latest => running,
        Function::Min | Function::Max => latest,
        _ => point,
    };
    cell.set(slot::PRIMARY, row);
    cell.set(slot::SECONDARY, if point.is_nan() { UNKNOWN } else { point });

    let carried = (steps - needed) % archive.steps;
    let value = match archive.function {
        _ if carried == 0 || point.is_nan() => empty,
        Function::Average => point * carried as f64,
        _ => point,
    };
    cell.set(slot::VALUE, value);
    cell[slot::UNKNOWN_POINTS] = if point.is_nan() { carried } else { 0 };
}

/// The running value of a row with no point in it.
fn empty(function: Function) -> f64 {
    match function {
        Function::Average => 0.0,
        Function::Min => f64::INFINITY,
        Function::Max => f64::NEG_INFINITY,
        _ => UNKNOWN,
    }
}
