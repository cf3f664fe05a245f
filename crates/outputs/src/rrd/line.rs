//! One value on its way to a file: in a queue, in the spool, and in a request to the store.
//!
//! It is a line of five fields with tabs between them: the version `1`, the file's name, the
//! interval in seconds, the sources as `rx:DERIVE:0:U,tx:DERIVE:0:U`, and the update as
//! `1800000000:12:34`. A line says all that is needed to make its file, so it needs no other.

use pollard_rrd::Source;

pub const VERSION: &str = "1";

/// The fields of a line, borrowed from its text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line<'a> {
    pub name: &'a str,
    pub interval: u32,
    pub sources: &'a str,
    pub update: &'a str,
}

/// Why a text is not a line that this release can read.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum LineError {
    #[error("a newer Pollard wrote this value")]
    Newer,
    #[error("expected a version, a name that ends in .rrd, an interval, sources and an update")]
    Malformed,
}

impl<'a> Line<'a> {
    /// Takes the line with or without its line feed.
    pub fn parse(text: &'a str) -> Result<Self, LineError> {
        let text = text.strip_suffix('\n').unwrap_or(text);
        let mut ends = memchr::memchr_iter(b'\t', text.as_bytes());
        let mut start = 0;
        let mut field = || {
            let end = ends.next().ok_or(LineError::Malformed)?;
            Ok(&text[std::mem::replace(&mut start, end + 1)..end])
        };
        match field()? {
            VERSION => {}
            other if other.parse::<u8>().is_ok() => return Err(LineError::Newer),
            _ => return Err(LineError::Malformed),
        }
        let name = field()?;
        let interval = field()?.parse();
        let sources = field()?;
        match interval {
            Ok(interval @ 1..) if name.ends_with(".rrd") => {
                Ok(Self { name, interval, sources, update: &text[start..] })
            }
            _ => Err(LineError::Malformed),
        }
    }

    /// The update's time, in seconds since 1970.
    pub fn time(&self) -> Option<i64> {
        self.update.split(':').next()?.parse().ok()
    }

    pub fn parse_sources(&self, heartbeat: u64) -> pollard_rrd::Result<Vec<Source>> {
        let source = |text: &str| {
            let malformed = || pollard_rrd::Error::Invalid(format!("{text:?} is not a source"));
            let limit = |limit: &str| match limit {
                "U" => Ok(pollard_rrd::UNKNOWN),
                _ => limit.parse().map_err(|_| malformed()),
            };
            let [name, kind, min, max] = text.split(':').collect::<Vec<_>>()[..] else {
                return Err(malformed());
            };
            Ok(Source::new(name, kind.parse()?, heartbeat).min(limit(min)?).max(limit(max)?))
        };
        self.sources.split(',').map(source).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn reads_version_1_and_names_a_later_one() {
        let line =
            Line::parse("1\th/a b/c.rrd\t10\trx:DERIVE:0:U,tx:GAUGE:U:1.5\t99:1:U\n").unwrap();
        assert_eq!((line.name, line.interval, line.time()), ("h/a b/c.rrd", 10, Some(99)));
        let sources: Vec<_> =
            line.parse_sources(20).unwrap().iter().map(Source::argument).collect();
        assert_eq!(sources, ["DS:rx:DERIVE:20:0:U", "DS:tx:GAUGE:20:U:1.5"]);
        assert_eq!(Line::parse("2\tanything"), Err(LineError::Newer));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn no_line_panics(text in "(1\t)?(a\\.rrd\t)?([0-9]{1,11}\t)?(\t|:|,|U|GAUGE|COMPUTE|[0-9]|\\PC){0,20}") {
            if let Ok(line) = Line::parse(&text) {
                let _ = (line.time(), line.parse_sources(1));
            }
        }
    }
}
