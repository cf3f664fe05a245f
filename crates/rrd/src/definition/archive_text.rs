//! The `RRA:` arguments of `rrdtool create`.

use super::{Archive, Function, MAX_WINDOW, parameter, parse_duration};
use crate::error::invalid;
use crate::{Result, number};

/// Reads what follows `RRA:`, for a file with `earlier` archives so far. A forecast that names no
/// seasonal archive gives five archives.
pub(super) fn parse(text: &str, step: u64, earlier: usize) -> Result<Vec<Archive>> {
    let words: Vec<&str> = text.split(':').filter(|word| !word.is_empty()).collect();
    let too_few =
        |least| invalid!("Expected at least {least} arguments for RRA but got {}", words.len());
    let name = words.first().ok_or_else(|| too_few(4))?;
    let function = Function::named(name.as_bytes())
        .ok_or_else(|| invalid!("Unrecognized consolidation function {name}"))?;
    let (least, most) = match function {
        Function::HwPredict | Function::MhwPredict => (5, 6),
        Function::Seasonal | Function::DevSeasonal => (4, 5),
        Function::DevPredict => (3, 3),
        Function::Failures => (5, 5),
        _ => (4, 4),
    };
    if words.len() < least {
        return Err(too_few(least));
    }
    if words.len() > most {
        return Err(invalid!("Unexpected extra argument for consolidation function {name}"));
    }
    if function.is_plain() {
        return Ok(vec![plain(function, &words, step)?]);
    }

    let rows = count("row count", words[1], step)?;
    let (archive, partner) = match function {
        Function::DevPredict => (Archive::bare(function, 1, rows), words[2]),
        Function::Failures => (failures(rows, words[2], words[3])?, words[4]),
        Function::Seasonal | Function::DevSeasonal => {
            let archive = Archive::seasonal(
                function,
                rows,
                share("gamma", words[2], |gamma| gamma > 0.0 && gamma < 1.0)?,
            );
            let window = words.get(4).map_or(Ok(0.0), |option| smoothing_window(option))?;
            (archive.with(parameter::SMOOTHING_WINDOW, window), words[3])
        }
        _ => {
            let alpha = share("alpha", words[2], |alpha| alpha > 0.0 && alpha < 1.0)?;
            let beta = share("beta", words[3], |beta| (0.0..=1.0).contains(&beta))?;
            let period = count("period", words[4], step)?;
            if period > rows {
                return Err(invalid!(
                    "Length of seasonal cycle exceeds length of HW prediction array"
                ));
            }
            let Some(partner) = words.get(5) else {
                return Ok(Archive::forecast(function, rows, alpha, beta, period, earlier).into());
            };
            (Archive::prediction(function, rows, alpha, beta, period), *partner)
        }
    };
    Ok(vec![archive.with_count(parameter::PARTNER, count("rra-num", partner, 1)? - 1)])
}

fn plain(function: Function, words: &[&str], step: u64) -> Result<Archive> {
    let xff = share("xff", words[1], |xff| (0.0..1.0).contains(&xff))?;
    let steps = count("step", words[2], step)?;
    let rows = count("row count", words[3], step.saturating_mul(steps))?;
    Ok(Archive::new(function, steps, rows).xff(xff))
}

fn failures(rows: u64, threshold: &str, window: &str) -> Result<Archive> {
    let within = |what: &str, text: &str| {
        let count = text.parse().ok().filter(|count| (1..=MAX_WINDOW).contains(count));
        count.ok_or_else(|| invalid!("{what} is out of range 1, {MAX_WINDOW}"))
    };
    let threshold = within("Failure threshold", threshold)?;
    let window = within("Window length", window)?;
    if window < threshold {
        return Err(invalid!("Window length is shorter than the failure threshold"));
    }
    Ok(Archive::failures(rows, threshold, window))
}

fn smoothing_window(option: &str) -> Result<f64> {
    let value = option.strip_prefix("smoothing-window=").and_then(|text| number::parse(text).ok());
    match value {
        Some(share) if (0.0..=1.0).contains(&share) => Ok(share),
        Some(share) => {
            Err(invalid!("Invalid smoothing-window {share:.6}: must be between 0 and 1"))
        }
        None => Err(invalid!("Invalid option {option}")),
    }
}

fn count(what: &str, text: &str, divisor: u64) -> Result<u64> {
    parse_duration(text, divisor).map_err(|why| invalid!("Invalid {what} {text}: {why}"))
}

fn share(what: &str, text: &str, allowed: fn(f64) -> bool) -> Result<f64> {
    let value = number::parse(text).ok().filter(|&value| allowed(value));
    value.ok_or_else(|| invalid!("Invalid {what}: must be between 0 and 1"))
}
