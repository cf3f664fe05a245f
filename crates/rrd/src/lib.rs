//! RRD files in rrdtool's own format, with a write cache and a journal.
//!
//! The files, their locks, the arithmetic and the error texts are rrdtool's, so both programs can
//! take turns on one file. No librrd is involved.
//!
//! ```
//! use pollard_rrd::{Archive, Definition, Function, Rrd, Source};
//!
//! # let directory = tempfile::tempdir()?;
//! # let path = directory.path().join("room.rrd");
//! Definition::new(60)
//!     .start(1_800_000_000)
//!     .source(Source::gauge("celsius", 120).min(-50.0))
//!     .archive(Archive::new(Function::Average, 1, 1440))
//!     .create(&path)?;
//!
//! let mut rrd = Rrd::open_writable(&path)?;
//! rrd.update(1_800_000_060, &[("celsius", 21.5.into())])?;
//!
//! let fetched = rrd.fetch(Function::Average, 1_800_000_000, 1_800_000_059, 60)?;
//! assert_eq!(fetched.rows().next(), Some((1_800_000_060, &[21.5][..])));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | store values with no set-up | [`Simple`] |
//! | create a file | [`Definition`], or [`Create`] for rrdtool's arguments |
//! | read, update or tune a file | [`Rrd`] |
//! | restore, resize or copy a file | [`Image`], [`restore`] |
//! | write many files with few disk writes | [`cache::Cache`] |
//! | keep series that come and go | [`volume::Volume`] |
//! | talk to rrdcached | [`client::Client`] |
//!
//! # Locks
//!
//! An [`Rrd`] holds a lock on its file until it is dropped: a shared one from [`Rrd::open`], and an
//! exclusive one from [`Rrd::open_writable`]. rrdtool fails at once on a locked file, so keep one no
//! longer than needed. A lock that another holds for long is [`Error::Locked`].
//!
//! # Changing a file
//!
//! Sources are added and renamed with their data kept, and [`Tune`] has all that `rrdtool tune` has.
//! [`Retention`] has presets for the archives.
//!
//! ```
//! use pollard_rrd::{Definition, Function, Retention, Rrd, Source};
//!
//! # let directory = tempfile::tempdir()?;
//! # let path = directory.path().join("link.rrd");
//! Definition::new(60)
//!     .start(1_800_000_000)
//!     .source(Source::gauge("in", 120))
//!     .retention(Retention::Week, &[Function::Average])
//!     .create(&path)?;
//! let mut rrd = Rrd::open_writable(&path)?;
//! rrd.update(1_800_000_060, &[("in", 4.into())])?;
//!
//! rrd.rename_source("in", "received")?;
//! rrd.add_source(Source::gauge("sent", 120))?;
//!
//! let fetched = rrd.fetch(Function::Average, 1_800_000_000, 1_800_000_060, 60)?;
//! let known: Vec<_> = fetched.known("received").into_iter().flatten().collect();
//! assert_eq!(known, [(1_800_000_060, 4.0)]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Files of other machines
//!
//! rrdtool writes its structures as they lie in memory, so a file differs with the machine's byte
//! order, word size and alignment. [`Rrd::open`] tells the layouts apart, [`Rrd::is_foreign`] says
//! whether rrdtool here would refuse the file, and [`Rrd::convert`] rewrites it.
//!
//! # Damage
//!
//! A file that is cut short or contradicts itself is [`Error::Damaged`], and is never written to. A
//! new file is written under a temporary name and then renamed, so a full disk leaves no part of one.

pub mod cache;
pub mod client;
mod create;
mod definition;
mod directory;
mod error;
mod fetch;
mod file;
mod format;
mod image;
mod info;
pub mod number;
mod prefill;
pub mod protocol;
pub mod rpn;
mod simple;
mod slots;
#[cfg(test)]
mod tests;
mod time;
mod tune;
mod update;
pub mod volume;
mod xml;

pub use create::Create;
pub use definition::{Archive, Definition, Function, Kind, Retention, Source, parse_duration};
pub use directory::{Directory, Found};
pub use error::{Error, Result};
pub use fetch::Fetched;
pub use file::Rrd;
pub use image::Image;
pub use info::{Info, InfoValue};
pub use simple::{OnMissing, Simple};
pub use time::Time;
pub use tune::{Rows, Tune};
pub use update::{Batch, TextUpdate, Value};
pub use xml::{XmlHeader, restore};

/// An unknown value. Any NaN means the same; this is the one that rrdtool writes on x86.
pub const UNKNOWN: f64 = f64::from_bits(0xfff8 << 48);
