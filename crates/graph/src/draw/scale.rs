//! The range of values that the plot spans, and the place of each value in it.

use super::Rectangle;
use crate::Options;
use crate::number::Prefix;
use crate::options::Grid;

/// The values at which rrdtool lets an axis end, in units of the axis's SI prefix.
#[rustfmt::skip]
const ROUND_ENDS: [f64; 46] = [
    0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0, 1.2, 1.5, 1.8, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0,
    7.0, 8.0, 9.0, 10.0, 20.0, 25.0, 30.0, 40.0, 50.0, 60.0, 70.0, 75.0, 80.0, 90.0, 100.0, 125.0,
    200.0, 250.0, 300.0, 400.0, 500.0, 600.0, 700.0, 750.0, 800.0, 900.0, 1000.0,
];
/// Leaves room to subtract and to round without overflow.
const LARGEST: f64 = 1e300;

/// Maps values to heights in the image.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    pub low: f64,
    pub high: f64,
    /// The SI prefix that suits the data.
    pub prefix: Prefix,
    pub logarithmic: bool,
    pub plot: Rectangle,
}

impl Scale {
    /// `extent` is the least and the greatest value to be drawn, if there is any.
    pub fn new(options: &Options, extent: Option<(f64, f64)>, plot: Rectangle) -> Self {
        let (low, high) = limited(options, extent);
        let prefix = Prefix::of(low.abs().max(high.abs()), options.base);
        let mut scale = Self { low, high, prefix, logarithmic: options.logarithmic, plot };
        if !options.logarithmic && (!options.rigid || options.allow_shrink) {
            scale.widen(options);
        }
        if options.rigid && options.allow_shrink {
            let low = options.lower_limit.map_or(scale.low, |limit| scale.low.max(limit));
            let high = options.upper_limit.map_or(scale.high, |limit| scale.high.min(limit));
            if low < high {
                scale.low = low;
                scale.high = high;
            }
        }
        scale
    }

    fn widen(&mut self, options: &Options) {
        let span = self.high - self.low;
        let unit = self.prefix.factor;
        if let Grid::Given((step, factor)) = options.y_grid {
            let label_step = (step * factor as f64).min(LARGEST);
            let low = (self.low / label_step).floor() * label_step;
            let high = (self.high / label_step).ceil() * label_step;
            if (high - low).is_finite() && low < high {
                self.low = low;
                self.high = high;
            }
            return;
        }
        let mut margin = span * 0.1;
        match options.tight {
            (false, false) => {
                let low = self.low / unit;
                let high = self.high / unit;
                self.low = round_up(-low).map_or(self.low, |end| -end * unit);
                self.high = round_up(high).map_or(self.high, |end| end * unit);
            }
            (true, false) => self.low -= margin,
            (false, true) => self.high += margin,
            (true, true) => {
                let size = self.low.abs().max(self.high.abs()) / unit;
                let least_span = 2.0 * 10f64.powf(size.log10().floor() - 2.0);
                if span < least_span {
                    margin = (least_span - span) * 0.55;
                }
                self.low -= margin;
                self.high += margin;
            }
        }
    }

    /// The height in the image of `value`, which may lie outside the plot. Infinity is at its edge.
    pub fn y(&self, value: f64) -> f64 {
        let fraction = match self.logarithmic {
            _ if value == f64::INFINITY => 1.0,
            true if value <= 0.0 => 0.0,
            true => (value.ln() - self.low.ln()) / (self.high.ln() - self.low.ln()),
            false if value == f64::NEG_INFINITY => 0.0,
            false => (value - self.low) / (self.high - self.low),
        };
        self.plot.bottom() - fraction.clamp(-10.0, 11.0) * self.plot.height
    }

    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }
}

/// The next round end above `value`. As in rrdtool, a positive one that is round already stays,
/// and a negative one moves on.
fn round_up(value: f64) -> Option<f64> {
    let size = value.abs();
    if !(ROUND_ENDS[0]..=1000.0).contains(&size) {
        return None;
    }
    let above = ROUND_ENDS.partition_point(|&end| end < size);
    Some(if value > 0.0 { ROUND_ENDS[above] } else { -ROUND_ENDS[above.saturating_sub(1)] })
}

/// The data's extent as the limits stretch or cut it. The low end is always below the high one.
fn limited(options: &Options, extent: Option<(f64, f64)>) -> (f64, f64) {
    let (least, greatest) =
        extent.unwrap_or(if options.logarithmic { (5.1e-9, 5.1) } else { (0.0, 1.0) });
    let headroom = if options.logarithmic { 2.0 } else { 1.0 };
    let holds = |data_is_inside: bool| {
        if options.rigid { !(options.allow_shrink && data_is_inside) } else { data_is_inside }
    };
    let low =
        options.lower_limit.filter(|&limit| holds(limit <= least)).unwrap_or(least / headroom);
    let high = options
        .upper_limit
        .filter(|&limit| holds(limit >= greatest))
        .unwrap_or(greatest * headroom);
    let floor = if options.logarithmic { 1.0 / LARGEST } else { -LARGEST };
    let mut low = low.clamp(floor, LARGEST);
    let mut high = high.clamp(floor, LARGEST);
    if low > high {
        low = high * if high > 0.0 { 0.99 } else { 1.01 };
    }
    // rrdtool takes ends that agree in single precision for equal.
    if high - low <= high.abs() * 4.0 * f64::from(f32::EPSILON) {
        high = if high == 0.0 { 1.0 } else { high * if high > 0.0 { 1.01 } else { 0.99 } };
    }
    (low, high.max(low + f64::MIN_POSITIVE))
}
