//! An output together with what every output's options ask for: naming, selection, labels, rates.

use pollard_crds::outputs::Shaping;
use pollard_model::{Namings, Sample, SeriesMap, Value};

use crate::outputs::Output;
use crate::page::shaping::{Treatment, changes_nothing, treat};

/// These outputs read when they are asked, so no input runs on its interval for them.
const READ_ON_REQUEST: [&str; 2] = ["prometheus", "cirgonus"];

pub struct Outlet {
    /// The OutputConfig's name.
    pub name: String,
    pub kind: &'static str,
    pub output: Box<dyn Output>,
    namings: Namings,
    shaping: Shaping,
    /// `None` where every series passes.
    treatments: Option<SeriesMap<Treatment>>,
}

impl Outlet {
    pub fn new(name: &str, kind: &'static str, shaping: Shaping, output: Box<dyn Output>) -> Self {
        let is_fed = !READ_ON_REQUEST.contains(&kind);
        Self {
            name: name.to_owned(),
            kind,
            output,
            namings: if is_fed { shaping.naming.namings() } else { Namings::NONE },
            treatments: (!changes_nothing(&shaping)).then(SeriesMap::default),
            shaping,
        }
    }

    pub fn namings(&self) -> Namings {
        self.namings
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
