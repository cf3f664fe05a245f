//! PluginConfig: which inputs run, and with which options.

pub mod brokers;
pub mod cgroups;
mod checks;
pub mod cpu;
pub mod databases;
pub mod devices;
pub mod files;
mod for_pod;
pub mod hardware;
pub mod listeners;
mod matching;
pub mod memory;
pub mod network;
pub mod presets;
pub mod programs;
mod request;
mod scope;
mod servers;
pub mod services;
pub mod storage;
pub mod system;
pub mod web;

use std::collections::BTreeMap;

pub use for_pod::PodFacts;
pub use matching::{Bucket, DsType, LineMatch};
use pollard_model::DataSet;
pub use request::Request;
use schemars::JsonSchema;
pub use scope::{PodSelector, RunOn, Scope};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
pub use servers::{Address, Entries, RemoteServer, Servers};

use crate::fields::Period;
use crate::{Problems, schema};

const GROUPS: &[&[Plugin]] = &[
    cpu::PLUGINS,
    memory::PLUGINS,
    storage::PLUGINS,
    network::PLUGINS,
    hardware::PLUGINS,
    system::PLUGINS,
    cgroups::PLUGINS,
    databases::PLUGINS,
    web::PLUGINS,
    services::PLUGINS,
    devices::PLUGINS,
    files::PLUGINS,
    programs::PLUGINS,
    listeners::PLUGINS,
    brokers::PLUGINS,
];

/// The most series that one program, file, page or listener may have, unless it sets `maxSeries`.
pub const MAX_SERIES: u32 = 50_000;

/// One plugin's options. Doc comments on the type and its fields are the user's reference.
pub trait PluginOptions: DeserializeOwned + JsonSchema {
    /// The key under `plugins`.
    const NAME: &'static str;
    /// Whether it runs when no PluginConfig has `plugins`.
    const DEFAULT: bool = false;
    /// Where the options name servers, if the input asks any.
    const SERVERS: Option<Servers> = None;

    /// Reports what the schema cannot see, such as fields that contradict each other.
    fn check(&self, _problems: &mut Problems) {}
}

/// A plugin, with its type erased.
pub struct Plugin {
    pub name: &'static str,
    pub default: bool,
    pub servers: Option<Servers>,
    options: fn() -> Value,
    check: fn(&Value, &mut Problems),
}

impl Plugin {
    pub const fn of<T: PluginOptions>() -> Self {
        let check = |value: &Value, problems: &mut Problems| {
            if let Some(options) = problems.parse::<T>(value) {
                options.check(problems);
            }
        };
        Self {
            name: T::NAME,
            default: T::DEFAULT,
            servers: T::SERVERS,
            options: schema::of::<T>,
            check,
        }
    }

    pub fn all() -> impl Iterator<Item = &'static Self> {
        GROUPS.iter().copied().flatten()
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::all().find(|plugin| plugin.name == name)
    }

    /// The schema of its own options, without those of [`Running`].
    pub fn options_schema(&self) -> Value {
        (self.options)()
    }

    fn schema(&self) -> Value {
        let mut schema = self.options_schema();
        schema::extend(&mut schema, schema::of::<Running>());
        schema["nullable"] = true.into();
        self.servers.inspect(|servers| servers.allow_named_ports(&mut schema));
        schema
    }

    fn has_percentages(&self) -> bool {
        self.options_schema()["properties"].get("valuesPercentage").is_some()
    }
}

/// The options that every plugin has.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Running {
    /// false turns off a plugin that a lower priority turned on.
    pub enabled: Option<bool>,
    /// How often this plugin is read, in place of `spec.interval`.
    pub interval: Option<Period>,
}

/// Which inputs the agent runs, and how often.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Globals {
    /// How often inputs are read for outputs and rules; 10ms or more. A scrape reads afresh.
    pub interval: Period,
    /// A failing input waits twice as long after each failure, up to this.
    pub max_read_interval: Period,
    /// A series is missing, and leaves the cache, after this many of its intervals with no value.
    #[schemars(range(min = 2, max = 1000))]
    pub timeout: u32,
    /// The host in identifiers, in place of the node's name. Nodes that share one overwrite each
    /// other's series.
    #[schemars(length(min = 1, max = 253))]
    pub hostname: Option<String>,
    /// Types beyond the built-in ones: a name, and its data sources as types.db has them, such as
    /// `rx:DERIVE:0:U, tx:DERIVE:0:U`.
    pub types: BTreeMap<String, String>,
    /// Files in the form of types.db, whose types are added to the built-in ones.
    pub types_dbs: Vec<String>,
}

impl Default for Globals {
    fn default() -> Self {
        Self {
            interval: Period::secs(10),
            max_read_interval: Period::secs(86_400),
            timeout: 2,
            hostname: None,
            types: BTreeMap::new(),
            types_dbs: Vec::new(),
        }
    }
}

pub(crate) fn spec_schema(spec: Option<&Value>) -> Value {
    let wanted =
        |plugin: &Plugin| spec.is_none_or(|spec| spec["plugins"].get(plugin.name).is_some());
    let plugins: Map<_, _> = Plugin::all()
        .map(|plugin| {
            (plugin.name.into(), if wanted(plugin) { plugin.schema() } else { json!({}) })
        })
        .collect();
    let needs_percentages = spec.is_none_or(|spec| spec.get("percentages").is_some());
    let with_percentages: Vec<_> = Plugin::all()
        .filter(|plugin| needs_percentages && plugin.has_percentages())
        .map(|plugin| plugin.name)
        .collect();
    let mut schema = schema::of::<Globals>();
    schema::extend(&mut schema, schema::of::<Scope>());
    schema["properties"]["percentages"] = json!({
        "description": "Short for `valuesPercentage: true` on each of these plugins. It turns no plugin on.",
        "type": "array",
        "items": {"type": "string", "enum": with_percentages},
    });
    schema["properties"]["plugins"] = json!({
        "description": "The inputs to run. Where no PluginConfig has this field, the default ones run.",
        "type": "object",
        "x-pollard-keys": "plugin",
        "properties": plugins,
    });
    schema
}

pub(crate) fn check_spec(spec: &Value, problems: &mut Problems) {
    if let Some(globals) = problems.parse::<Globals>(spec) {
        checks::period("interval", globals.interval, problems);
        checks::period("maxReadInterval", globals.max_read_interval, problems);
        for (name, sources) in &globals.types {
            if let Err(error) = DataSet::parse(name, sources) {
                problems.at("types", |problems| problems.add_at(name.as_str(), error));
            }
        }
    }
    let scope = problems.parse::<Scope>(spec).unwrap_or_default();
    scope.check(spec, problems);
    problems.at("plugins", |problems| {
        for (plugin, options) in
            Plugin::all().filter_map(|plugin| Some((plugin, spec["plugins"].get(plugin.name)?)))
        {
            problems.at(plugin.name, |problems| {
                let running = problems.parse::<Running>(options).unwrap_or_default();
                checks::period("interval", running.interval, problems);
                if running.enabled != Some(false)
                    && let Some(options) = scope.options_to_check(plugin, options, problems)
                {
                    (plugin.check)(&options, problems);
                }
            });
        }
    });
}

/// The servers of a PluginConfig that each of its nodes would ask for the same figures, with their
/// paths from `spec`.
pub fn remote_servers(spec: &Value) -> Vec<RemoteServer> {
    let mut found = Vec::new();
    for (name, options) in spec["plugins"].as_object().into_iter().flatten() {
        let servers = Plugin::named(name).and_then(|plugin| plugin.servers);
        let servers = servers.filter(|_| options["enabled"] != false);
        for mut server in servers.into_iter().flat_map(|servers| servers.remote(options)) {
            server.path.0.splice(..0, ["spec", "plugins", name].map(Into::into));
            found.push(server);
        }
    }
    found
}
