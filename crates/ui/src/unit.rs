//! Values as people read them.

use pollard_graph::number::Prefix;

/// The unit in which a value is shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unit {
    Plain,
    Load,
    Percent,
    Bytes,
    BytesPerSecond,
    /// Time spent in each second. Of CPU time, a thousand are one core.
    MillisecondsPerSecond,
}

impl Unit {
    /// What the name of one of collectd's types tells.
    pub fn of_type(name: &str) -> Self {
        match name {
            "bytes" | "memory" | "swap" | "df_complex" | "ps_rss" | "ps_vm" | "ps_data"
            | "ps_code" => Self::Bytes,
            "load" => Self::Load,
            "total_time_in_ms" => Self::MillisecondsPerSecond,
            "total_bytes" => Self::BytesPerSecond,
            _ if name.ends_with("_octets") => Self::BytesPerSecond,
            _ if name.starts_with("percent") => Self::Percent,
            _ => Self::Plain,
        }
    }

    pub fn base(self) -> f64 {
        if self == Self::Bytes { 1024.0 } else { 1000.0 }
    }

    /// The decimals in a legend, for units that nobody writes with a prefix.
    pub fn fixed_decimals(self) -> Option<usize> {
        match self {
            Self::Load => Some(2),
            Self::Percent | Self::MillisecondsPerSecond => Some(1),
            Self::Plain | Self::Bytes | Self::BytesPerSecond => None,
        }
    }

    /// For the caption of a graph.
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain | Self::Load => "",
            Self::Percent => "percent",
            Self::Bytes => "bytes",
            Self::MillisecondsPerSecond => "milliseconds per second",
            Self::BytesPerSecond => "bytes per second",
        }
    }

    /// About three digits and a prefix; a dash if the value is unknown.
    pub fn show(self, value: f64) -> String {
        if !value.is_finite() {
            return "–".into();
        }
        let is_scaled = self.fixed_decimals().is_none() && value.abs() >= 1.0;
        let prefix = Prefix::of(if is_scaled { value } else { 1.0 }, self.base());
        let scaled = value / prefix.factor;
        let symbol = prefix.symbol().trim();
        let number = match scaled.abs() {
            size if symbol == "?" || (size > 0.0 && size < 0.005 && self == Self::Plain) => {
                return format!("{value:.2e}");
            }
            size if size >= 100.0 || (size.fract() == 0.0 && prefix.power == 0) => {
                format!("{scaled:.0}")
            }
            size if size >= 10.0 || self == Self::Percent => format!("{scaled:.1}"),
            _ => format!("{scaled:.2}"),
        };
        match self {
            Self::Plain => format!("{number} {symbol}").trim_end().into(),
            Self::Load => format!("{value:.2}"),
            Self::Percent => format!("{number}%"),
            Self::MillisecondsPerSecond => format!("{number} ms/s"),
            Self::Bytes if symbol.is_empty() => format!("{number} B"),
            Self::Bytes => format!("{number} {}iB", symbol.to_uppercase()),
            Self::BytesPerSecond => format!("{number} {symbol}B/s"),
        }
    }
}
