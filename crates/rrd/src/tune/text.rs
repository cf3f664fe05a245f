//! The arguments of `rrdtool tune`.

use super::{Rows, Tune};
use crate::error::invalid;
use crate::{Result, UNKNOWN, number, parse_duration};

impl Tune {
    /// Reads the value of an option, which is given by its short letter: `h` for `--heartbeat`.
    pub fn from_option(letter: char, value: &str) -> Result<Self> {
        let pair =
            value.split_once(':').filter(|(name, setting)| !name.is_empty() && !setting.is_empty());
        let wrong = |what: &str| invalid!("invalid arguments for {what}");
        let limit = |what: &str| {
            let parse = |text| if text == "U" { Some(UNKNOWN) } else { number::parse(text).ok() };
            pair.and_then(|(name, text)| Some((name.to_owned(), parse(text)?)))
                .ok_or_else(|| wrong(what))
        };
        let real = || number::parse(value).map_err(|error| invalid!("{error}"));
        let count = || value.parse().unwrap_or(0);
        match letter {
            'h' => pair
                .and_then(|(name, text)| {
                    Some(Self::Heartbeat(name.into(), parse_duration(text, 1).ok()?))
                })
                .ok_or_else(|| wrong("heartbeat")),
            'i' => limit("minimum ds value").map(|(name, min)| Self::Minimum(name, min)),
            'a' => limit("maximum ds value").map(|(name, max)| Self::Maximum(name, max)),
            'd' => {
                let (name, kind) = pair.ok_or_else(|| wrong("data source type"))?;
                Ok(Self::Kind(name.into(), kind.parse()?))
            }
            'r' => pair
                .map(|(old, new)| Self::Rename(old.into(), new.into()))
                .ok_or_else(|| wrong("data source type")),
            'p' => real().map(Self::DeltaPositive),
            'n' => real().map(Self::DeltaNegative),
            'f' => Ok(Self::FailureThreshold(count())),
            'w' => Ok(Self::WindowLength(count())),
            'x' => real().map(Self::Alpha),
            'y' => real().map(Self::Beta),
            'z' => real().map(Self::Gamma),
            'v' => real().map(Self::GammaDeviation),
            's' => real().map(Self::SmoothingWindow),
            'S' => real().map(Self::SmoothingWindowDeviation),
            'b' => Ok(Self::AberrantReset(value.into())),
            't' => {
                parse_duration(value, 1).map(Self::Step).map_err(|why| invalid!("step size: {why}"))
            }
            _ => Err(invalid!("unknown option '{letter}'")),
        }
    }

    /// Reads `DS:...`, `DEL:name`, `RRA:...`, `DELRRA:index` or `RRA#index:[+-=]rows`.
    pub fn from_argument(argument: &str) -> Result<Self> {
        if let Some(resize) = argument.strip_prefix("RRA#") {
            return parse_resize(resize).ok_or_else(|| invalid!("Failed to parse RRA# command"));
        }
        let change = match argument.split_once(':') {
            Some(("DS" | "RRA", _)) => Some(Self::Define(argument.into())),
            Some(("DEL", name)) => Some(Self::RemoveSource(name.into())),
            Some(("DELRRA", index)) => index.parse().ok().map(Self::RemoveArchive),
            _ => None,
        };
        change.ok_or_else(|| invalid!("unparseable argument: {argument}"))
    }
}

fn parse_resize(text: &str) -> Option<Tune> {
    let (index, rows) = text.split_once(':')?;
    let rows = match rows.split_at_checked(1)? {
        ("=", count) => Rows::Exactly(count.parse().ok()?),
        ("+" | "-", _) => Rows::Plus(rows.parse().ok()?),
        _ => return None,
    };
    Some(Tune::Resize(index.parse().ok()?, rows))
}
