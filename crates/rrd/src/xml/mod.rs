//! The XML of `rrdtool dump` and `rrdtool restore`.

mod dump;
mod restore;

pub use dump::XmlHeader;
pub use restore::restore;

use crate::Function;
use crate::definition::parameter;
use crate::format::slot;

/// An element that holds one slot.
#[derive(Clone, Copy)]
enum Field {
    Number(&'static str, usize),
    Count(&'static str, usize),
}

use Field::{Count, Number};

const PARTNER: Field = Count("dependent_rra_idx", parameter::PARTNER);
const ROW_FIELDS: [Field; 2] =
    [Number("primary_value", slot::PRIMARY), Number("secondary_value", slot::SECONDARY)];

/// The elements of `<params>`.
fn parameter_fields(function: Function) -> &'static [Field] {
    match function {
        Function::HwPredict | Function::MhwPredict => {
            &[Number("hw_alpha", parameter::ALPHA), Number("hw_beta", parameter::BETA), PARTNER]
        }
        Function::Seasonal | Function::DevSeasonal => &[
            Number("seasonal_gamma", parameter::GAMMA),
            Count("seasonal_smooth_idx", parameter::SMOOTHING_ROW),
            Number("smoothing_window", parameter::SMOOTHING_WINDOW),
            PARTNER,
        ],
        Function::DevPredict => &[PARTNER],
        Function::Failures => &[
            Number("delta_pos", parameter::DELTA_POSITIVE),
            Number("delta_neg", parameter::DELTA_NEGATIVE),
            Count("window_len", parameter::WINDOW),
            Count("failure_threshold", parameter::THRESHOLD),
            PARTNER,
        ],
        _ => &[Number("xff", parameter::XFF)],
    }
}

/// The elements of a `<ds>` in `<cdp_prep>`, but for a FAILURES archive's `<history>`.
fn cell_fields(function: Function) -> impl Iterator<Item = &'static Field> {
    let own: &[Field] = match function {
        Function::HwPredict | Function::MhwPredict => &[
            Number("intercept", slot::INTERCEPT),
            Number("last_intercept", slot::LAST_INTERCEPT),
            Number("slope", slot::SLOPE),
            Number("last_slope", slot::LAST_SLOPE),
            Count("nan_count", slot::GAP),
            Count("last_nan_count", slot::LAST_GAP),
        ],
        Function::Seasonal | Function::DevSeasonal => &[
            Number("seasonal", slot::SEASONAL),
            Number("last_seasonal", slot::LAST_SEASONAL),
            Count("init_flag", slot::SEASONS),
        ],
        Function::DevPredict | Function::Failures => &[],
        _ => &[Number("value", slot::VALUE), Count("unknown_datapoints", slot::UNKNOWN_POINTS)],
    };
    ROW_FIELDS.iter().chain(own)
}
