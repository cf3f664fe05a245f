//! An output together with what every output's options ask for: naming, selection, labels, rates.

use std::sync::Arc;

use pollard_crds::fields::Match;
use pollard_crds::outputs::Shaping;
use pollard_model::{Namings, Sample, Series, SeriesMap, Value};

use crate::outputs::Output;

enum Treatment {
    Skip,
    Pass,
    Relabel(Arc<Series>),
}

pub struct Outlet {
    /// The OutputConfig's name.
    pub name: String,
    pub kind: &'static str,
    pub output: Box<dyn Output>,
    shaping: Shaping,
    /// `None` where every series passes.
    treatments: Option<SeriesMap<Treatment>>,
}

impl Outlet {
    pub fn new(name: &str, kind: &'static str, shaping: Shaping, output: Box<dyn Output>) -> Self {
        let plain =
            shaping.include.is_empty() && shaping.exclude.is_empty() && shaping.labels.is_empty();
        Self {
            name: name.to_owned(),
            kind,
            output,
            shaping,
            treatments: (!plain).then(SeriesMap::default),
        }
    }

    pub fn namings(&self) -> Namings {
        self.shaping.naming.namings()
    }

    pub fn write(&mut self, sample: &Sample) {
        if !sample.series.serves.intersects(self.namings()) {
            return;
        }
        let treatment = self.treatments.as_mut().map(|known| {
            &*known.get_or_insert_with(&sample.series, || treat(&self.shaping, &sample.series))
        });
        let has_totals = || {
            sample.series.is_fractional_total()
                || sample.values.iter().any(|value| !matches!(value, Value::Gauge(_)))
        };
        let to_rates = self.shaping.store_rates && has_totals();
        let series = match treatment.unwrap_or(&Treatment::Pass) {
            Treatment::Skip => return,
            Treatment::Pass if !to_rates => return self.output.write(sample),
            Treatment::Pass => sample.series.clone(),
            Treatment::Relabel(series) => series.clone(),
        };
        let values = if to_rates { sample.values_as_rates() } else { sample.values.clone() };
        self.output.write(&Sample { series, values, rates: sample.rates.clone(), ..*sample });
    }
}

fn treat(shaping: &Shaping, series: &Series) -> Treatment {
    let id = series.id().to_string();
    let without_host = id.split_once('/').unwrap_or_default().1;
    let names = [Some(&*series.id().plugin), Some(without_host), series.name().map(|name| &**name)];
    let any_matches = |entries: &[Match]| {
        entries.iter().any(|entry| names.iter().flatten().any(|name| entry.is_match(name)))
    };
    if any_matches(&shaping.exclude)
        || !(shaping.include.is_empty() || any_matches(&shaping.include))
    {
        Treatment::Skip
    } else if shaping.labels.is_empty() {
        Treatment::Pass
    } else {
        // A series' own labels tell it from others, so they win.
        let added = shaping.labels.iter().filter(|(name, _)| series.labels().get(name).is_none());
        let labels =
            series.labels().with(added.map(|(name, value)| (name.as_str(), value.as_str())));
        Treatment::Relabel(Arc::new(series.renamed(series.id().clone(), labels)))
    }
}
