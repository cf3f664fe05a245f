//! Series, samples, types, notifications and their wire formats. Nothing here does I/O.

pub mod command;
pub mod exposition;
mod identifier;
mod labels;
mod naming;
mod notification;
pub mod number;
mod sample;
mod series;
mod series_map;
mod time;
mod types;
mod value;
pub mod wire;

pub use identifier::{Identifier, IdentifierError, IdentifierRef, shorten, stable_hash};
pub use labels::Labels;
pub use naming::{Naming, Namings};
pub use notification::{Notification, Severity};
pub use sample::{Rates, Sample, Values};
pub use series::{Metric, MetricKind, Series};
pub use series_map::SeriesMap;
pub use time::Time;
pub use types::{DataSet, DataSource, TypeError, Types};
pub use value::{Kind, Value};

/// A name that many series share.
pub type Text = std::sync::Arc<str>;
