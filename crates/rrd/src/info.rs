use std::fmt;

use crate::definition::parameter;
use crate::format::{Slots, slot};
use crate::number::Listed;
use crate::{Archive, Function, Rrd};

/// One line of `rrdtool info` or `rrdtool updatev`, which is how it prints.
#[derive(Clone, Debug, PartialEq)]
pub struct Info {
    pub key: String,
    pub value: InfoValue,
}

/// The value in a line of `rrdtool info`.
#[derive(Clone, Debug, PartialEq)]
pub enum InfoValue {
    Number(f64),
    Count(u64),
    Text(String),
}

impl fmt::Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            InfoValue::Text(text) => write!(f, "{} = \"{text}\"", self.key),
            value => write!(f, "{} = {value}", self.key),
        }
    }
}

impl fmt::Display for InfoValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(value) => Listed(*value).fmt(f),
            Self::Count(count) => count.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

use InfoValue::{Count, Number, Text};

type Fields = Vec<(&'static str, InfoValue)>;

impl Rrd {
    /// The whole header, with the keys and in the order of `rrdtool info`.
    pub fn info(&self) -> Vec<Info> {
        let shape = &self.shape;
        let state = &self.state;
        let mut lines = Vec::new();
        let mut add = |prefix: &str, fields: Fields| {
            lines.extend(
                fields
                    .into_iter()
                    .map(|(key, value)| Info { key: format!("{prefix}{key}"), value }),
            );
        };
        let head = vec![
            ("filename", Text(self.path.to_string_lossy().into())),
            ("rrd_version", Text(format!("{:04}", shape.version))),
            ("step", Count(shape.step)),
            ("last_update", Count(self.last() as u64)),
            ("header_size", Count(self.layout.blocks_of(shape).pointers)),
        ];
        add("", head);
        for (index, (source, point)) in shape.sources.iter().zip(&state.points).enumerate() {
            let mut fields =
                vec![("index", Count(index as u64)), ("type", Text(source.kind.to_string()))];
            match &source.formula {
                Some(formula) => fields.push(("cdef", Text(formula.text(&shape.sources)))),
                None => fields.extend([
                    ("minimal_heartbeat", Count(source.heartbeat)),
                    ("min", Number(source.min)),
                    ("max", Number(source.max)),
                ]),
            }
            fields.extend([
                ("last_ds", Text(point.reading.as_str().into())),
                ("value", Number(point.sum)),
                ("unknown_sec", Count(point.unknown_seconds)),
            ]);
            add(&format!("ds[{}].", source.name), fields);
        }
        for (index, archive) in shape.archives.iter().enumerate() {
            let mut fields = vec![
                ("cf", Text(archive.function.to_string())),
                ("rows", Count(archive.rows)),
                ("cur_row", Count(state.pointers[index])),
                ("pdp_per_row", Count(archive.steps)),
            ];
            fields.extend(parameters(archive, shape.version));
            add(&format!("rra[{index}]."), fields);
            for (source, cell) in state.cells_of(index).iter().enumerate() {
                add(&format!("rra[{index}].cdp_prep[{source}]."), cell_fields(archive, cell));
            }
        }
        lines
    }
}

fn parameters(archive: &Archive, version: u32) -> Fields {
    let number = |key, slot| (key, Number(archive.slots.get(slot)));
    match archive.function {
        Function::HwPredict | Function::MhwPredict => {
            vec![number("alpha", parameter::ALPHA), number("beta", parameter::BETA)]
        }
        Function::Seasonal | Function::DevSeasonal => {
            let window =
                (version >= 4).then(|| number("smoothing_window", parameter::SMOOTHING_WINDOW));
            [number("gamma", parameter::GAMMA)].into_iter().chain(window).collect()
        }
        Function::DevPredict => Vec::new(),
        Function::Failures => vec![
            number("delta_pos", parameter::DELTA_POSITIVE),
            number("delta_neg", parameter::DELTA_NEGATIVE),
            ("failure_threshold", Count(archive.slots[parameter::THRESHOLD])),
            ("window_length", Count(archive.slots[parameter::WINDOW])),
        ],
        _ => vec![number("xff", parameter::XFF)],
    }
}

fn cell_fields(archive: &Archive, cell: &Slots) -> Fields {
    let number = |key, slot| (key, Number(cell.get(slot)));
    match archive.function {
        Function::HwPredict | Function::MhwPredict => vec![
            number("intercept", slot::INTERCEPT),
            number("slope", slot::SLOPE),
            ("NaN_count", Count(cell[slot::GAP])),
        ],
        Function::Seasonal => vec![number("seasonal", slot::SEASONAL)],
        Function::DevSeasonal => vec![number("deviation", slot::SEASONAL)],
        Function::DevPredict => Vec::new(),
        Function::Failures => {
            vec![("history", Text(cell.violations(archive.slots[parameter::WINDOW])))]
        }
        _ => vec![
            number("value", slot::VALUE),
            ("unknown_datapoints", Count(cell[slot::UNKNOWN_POINTS])),
        ],
    }
}
