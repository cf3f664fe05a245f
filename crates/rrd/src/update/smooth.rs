//! Once a season, seasonal coefficients and deviations are replaced by their moving average.

use super::forecast::Season;
use crate::definition::parameter;
use crate::format::{Slots, State, slot};
use crate::{Archive, Function, Result, Rrd};

/// In this many first seasons, smoothing happens where the ring wraps.
const BURN_IN: u64 = 3;
/// The share of a season that is averaged in files before version 4.
const OLD_WINDOW: f64 = 0.05;

/// Whether moving on by `steps` passes the row at which this archive is smoothed.
pub(super) fn is_due(archive: &Archive, first_cell: &mut Slots, pointer: u64, steps: u64) -> bool {
    let reached = pointer + steps;
    let row = archive.slots[parameter::SMOOTHING_ROW];
    if first_cell[slot::SEASONS] > BURN_IN {
        return reached >= if row > pointer { row } else { row + archive.rows };
    }
    let wraps = reached >= archive.rows;
    first_cell[slot::SEASONS] += u64::from(wraps);
    wraps
}

/// Smooths a seasonal archive in the file, unless it still has an unknown value.
pub(super) fn apply(rrd: &Rrd, state: &mut State, index: usize) -> Result<()> {
    let archive = &rrd.shape.archives[index];
    let width = rrd.shape.sources.len();
    let window = if rrd.shape.version >= 4 {
        archive.slots.get(parameter::SMOOTHING_WINDOW)
    } else {
        OLD_WINDOW
    };
    let reach = (window.min(1.0) / 2.0 * archive.rows as f64) as usize;
    if reach == 0 {
        return Ok(());
    }
    let mut values = Vec::new();
    rrd.read_rows(index, 0, archive.rows, &mut values)?;
    if values.iter().any(|value| value.is_nan()) {
        return Ok(());
    }
    for source in 0..width {
        let column: Vec<f64> = values.iter().skip(source).step_by(width).copied().collect();
        let mut smooth = moving_average(&column, reach);
        if archive.function == Function::Seasonal {
            // What the coefficients have in common moves into the forecast's intercept.
            let mean = smooth.iter().sum::<f64>() / smooth.len() as f64;
            let season = Season::of(&rrd.shape.archives[archive.partner()]);
            smooth.iter_mut().for_each(|value| *value = season.remove(*value, mean));
            let forecast = &mut state.cells_of_mut(archive.partner())[source];
            forecast.set(slot::INTERCEPT, forecast.get(slot::INTERCEPT) + mean);
        }
        values.iter_mut().skip(source).step_by(width).zip(smooth).for_each(|(old, new)| *old = new);
    }
    let bytes: Vec<u8> = values.iter().flat_map(|&value| rrd.layout.double_bytes(value)).collect();
    rrd.write_at(rrd.row_offset(index, 0), &bytes)
}

/// The mean of each value of a ring and the `reach` values on either side.
fn moving_average(ring: &[f64], reach: usize) -> Vec<f64> {
    let from_left = |offset: usize| ring[(offset + ring.len() - reach) % ring.len()];
    let mut sum: f64 = (0..2 * reach).map(from_left).sum();
    let means = (0..ring.len()).map(|row| {
        sum += from_left(row + 2 * reach);
        let mean = sum / (2 * reach + 1) as f64;
        sum -= from_left(row);
        mean
    });
    means.collect()
}
