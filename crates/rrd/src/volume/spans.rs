use crate::{Archive, Definition, Function, Source};

/// The archives that collectd's rrdtool plugin makes: AVERAGE, MIN and MAX for each span of time.
#[derive(Clone, Debug, PartialEq)]
pub struct Spans {
    /// The least rows in each archive.
    pub rows: u64,
    /// The seconds that each covers.
    pub seconds: Vec<u64>,
    pub xff: f64,
}

/// An hour, a day, a week, a month and a year.
impl Default for Spans {
    fn default() -> Self {
        Self { rows: 1200, seconds: vec![3600, 86_400, 604_800, 2_678_400, 31_622_400], xff: 0.1 }
    }
}

impl Spans {
    pub fn definition(&self, step: u64, sources: Vec<Source>) -> Definition {
        let mut definition = Definition { sources, ..Definition::new(step) };
        let least = step.saturating_mul(self.rows).max(1);
        let mut spans = self.seconds.clone();
        spans.sort_unstable();
        for (index, span) in spans.into_iter().map(|span| span.max(least)).enumerate() {
            let steps = if index == 0 { 1 } else { span / least };
            let rows = span.div_ceil(steps.saturating_mul(step).max(1));
            let functions = [Function::Average, Function::Min, Function::Max];
            definition.archives.extend(
                functions.map(|function| Archive::new(function, steps, rows).xff(self.xff)),
            );
        }
        definition
    }
}
