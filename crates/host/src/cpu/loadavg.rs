//! /proc/loadavg.

use crate::text::numbers;

/// The load averages and the counts of threads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Load {
    /// Over 1, 5 and 15 minutes.
    pub averages: [f64; 3],
    /// Threads that can run now, and all threads.
    pub threads: Option<[u64; 2]>,
}

pub fn load(text: &str) -> Option<Load> {
    let mut words = text.split_ascii_whitespace();
    let mut average = || words.next()?.parse().ok();
    let averages = [average()?, average()?, average()?];
    let threads =
        words.next().and_then(|word| numbers(word.split('/'))).map(|(threads, _)| threads);
    Some(Load { averages, threads })
}
