//! SI prefixes.

/// A power of 1000 or 1024, such as kilo or mega.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prefix {
    pub power: i32,
    pub factor: f64,
}

impl Prefix {
    pub fn new(power: i32, base: f64) -> Self {
        Self { power, factor: base.powf(power.into()) }
    }

    /// The one that brings `value` between 1 and `base`.
    pub fn of(value: f64, base: f64) -> Self {
        match value.abs() {
            f64::INFINITY => Self { power: i32::MAX, factor: 1.0 },
            size if size > 0.0 => Self::new((size.ln() / base.ln()).floor() as i32, base),
            _ => Self::new(0, base),
        }
    }

    /// One letter, or a space for no prefix, or `?` beyond atto and exa.
    pub fn symbol(self) -> &'static str {
        let index = usize::try_from(self.power.saturating_add(6)).ok();
        index.and_then(|index| "afpnum kMGTPE".get(index..=index)).unwrap_or("?")
    }
}
