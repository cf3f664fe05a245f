//! OutputConfig: one destination for values.

pub mod alerts;
pub mod brokers;
pub(crate) mod checks;
pub mod files;
pub mod http;
mod queue;
pub mod rrd;
pub mod served;
pub mod sockets;

use std::collections::BTreeMap;

pub use checks::ExtraLabels;
use pollard_model::Namings;
pub use queue::QueueOptions;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::fields::Match;
use crate::{Problems, schema};

const GROUPS: &[&[Output]] = &[
    brokers::OUTPUTS,
    http::OUTPUTS,
    sockets::OUTPUTS,
    files::OUTPUTS,
    rrd::OUTPUTS,
    alerts::OUTPUTS,
    served::OUTPUTS,
];

/// One kind of output's options. Doc comments on the type and its fields are the user's reference.
pub trait OutputOptions: DeserializeOwned + JsonSchema {
    /// The key under `spec`.
    const NAME: &'static str;
    /// The default of `naming`.
    const NAMING: NamingChoice = NamingChoice::Collectd;
    /// The default of `storeRates`.
    const STORE_RATES: bool = false;
    /// Fields of [`Shaping`] that would have no effect on this output, and are refused.
    const WITHOUT: &'static [&'static str] = &[];

    /// Reports what the schema cannot see, such as fields that contradict each other.
    fn check(&self, _problems: &mut Problems) {}

    /// Sets the fields whose default depends on another field.
    fn complete(_options: &mut Map<String, Value>) {}

    /// What is allowed, but hardly meant. It starts with the field's name.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// Which values an output gets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Preset {
    #[default]
    All,
    Essentials,
    Pods,
}

/// Whose names the series have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum NamingChoice {
    #[default]
    Collectd,
    Prometheus,
    Shh,
}

impl NamingChoice {
    pub fn namings(self) -> Namings {
        match self {
            Self::Collectd => Namings::COLLECTD,
            Self::Prometheus => Namings::PROMETHEUS,
            Self::Shh => Namings::SHH,
        }
    }
}

/// The options that every output has: which series it gets, and in which form.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Shaping {
    /// `essentials` sends a few dozen plain values in place of all inputs'; `pods` adds workloads.
    pub preset: Preset,
    /// Whose names the series get: collectd's, node_exporter's and cAdvisor's, or shh's.
    pub naming: NamingChoice,
    /// Sends only these series. An entry, exact or /regex/, is tried on the plugin (`df`), on the
    /// identifier without its host (`df-root/df_complex-used`), and on the metric's name.
    pub include: Vec<Match>,
    /// Leaves out these series, written as for `include`.
    pub exclude: Vec<Match>,
    /// Sends running totals as rates per second.
    pub store_rates: bool,
    /// Labels to add to every series.
    pub labels: BTreeMap<String, String>,
    /// Labels of the node to add to every series: the name to give each, and the node's label.
    pub node_labels: BTreeMap<String, String>,
}

impl Shaping {
    /// Those of the series that the output gets.
    pub fn namings(&self) -> Namings {
        if self.preset == Preset::All { self.naming.namings() } else { Namings::PLAIN }
    }
}

/// A kind of output, with its type erased.
pub struct Output {
    pub name: &'static str,
    naming: NamingChoice,
    store_rates: bool,
    pub without: &'static [&'static str],
    options: fn() -> Value,
    check: fn(&Value, &mut Problems),
    pub(crate) complete: fn(&mut Map<String, Value>),
    pub(crate) warning: fn(&Value) -> Option<String>,
}

impl Output {
    pub const fn of<T: OutputOptions>() -> Self {
        let check = |value: &Value, problems: &mut Problems| {
            let mut value = value.clone();
            value.as_object_mut().into_iter().for_each(T::complete);
            if let Some(options) = problems.parse::<T>(&value) {
                options.check(problems);
            }
            let preset = Preset::deserialize(&value["preset"]).unwrap_or_default();
            if preset != Preset::All && value.get("naming").is_some() {
                problems.add_at("naming", "a preset has names of its own; remove one of the two");
            }
        };
        Self {
            name: T::NAME,
            naming: T::NAMING,
            store_rates: T::STORE_RATES,
            without: T::WITHOUT,
            options: schema::of::<T>,
            check,
            complete: T::complete,
            warning: |options| T::deserialize(options).ok()?.warning(),
        }
    }

    pub fn all() -> impl Iterator<Item = &'static Self> {
        GROUPS.iter().copied().flatten()
    }

    /// The output that an OutputConfig's spec describes, and its options.
    pub fn in_spec(spec: &Value) -> Option<(&'static Self, &Value)> {
        Self::all().find_map(|output| Some((output, spec.get(output.name)?)))
    }

    /// The fields of [`Shaping`] whose defaults differ from output to output.
    pub fn defaults(&self) -> [(&'static str, Value); 2] {
        [("naming", json!(self.naming)), ("storeRates", json!(self.store_rates))]
    }

    /// The schema of its own options, without those of [`Shaping`].
    pub fn options_schema(&self) -> Value {
        (self.options)()
    }

    fn schema(&self) -> Value {
        let mut shaping = schema::of::<Shaping>();
        for (field, default) in self.defaults() {
            shaping["properties"][field]["default"] = default;
        }
        if let Some(fields) = shaping["properties"].as_object_mut() {
            fields.retain(|field, _| !self.without.contains(&field.as_str()));
        }
        let mut schema = self.options_schema();
        schema::extend(&mut schema, shaping);
        schema["nullable"] = true.into();
        schema
    }
}

/// Whether this kind of output does the work of one of collectd's write plugins, such as
/// `rrdtool` or `write_graphite/carbon`.
pub fn is_kind_for(kind: &str, plugin: &str) -> bool {
    let plain = |name: &str| {
        let name = name.split('/').next().unwrap_or_default().to_lowercase().replace('_', "");
        match name.strip_prefix("write").unwrap_or(&name) {
            "rrdtool" => "rrd".to_owned(),
            "influxdbudp" => "influxdb".to_owned(),
            name => name.to_owned(),
        }
    };
    plain(kind) == plain(plugin)
}

pub(crate) fn spec_schema(spec: Option<&Value>) -> Value {
    let wanted = |output: &Output| spec.is_none_or(|spec| spec.get(output.name).is_some());
    let outputs: Map<_, _> = Output::all()
        .map(|output| {
            (output.name.into(), if wanted(output) { output.schema() } else { json!({}) })
        })
        .collect();
    json!({"description": "One destination for values. Set exactly one output.", "type": "object", "properties": outputs})
}

pub(crate) fn check_spec(spec: &Value, problems: &mut Problems) {
    match Output::all().filter(|output| spec.get(output.name).is_some()).collect::<Vec<_>>()[..] {
        [output] => {
            problems.at(output.name, |problems| (output.check)(&spec[output.name], problems))
        }
        _ => {
            let names: Vec<_> = Output::all().map(|output| output.name).collect();
            problems.add(format!("set exactly one of {}", names.join(", ")));
        }
    }
}
