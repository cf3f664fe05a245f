//! Graphite.

use pollard_model::wire::graphite;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::transport::{Protocol, TcpOptions, UdpOptions};
use crate::Problems;
use crate::outputs::{NamingChoice, OutputOptions, QueueOptions, Shaping, checks};

/// How a series becomes a Graphite path.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct GraphiteStyle {
    /// Comes before the host, or with `useTags` before the name. No dot is added.
    #[schemars(length(max = 1024))]
    pub prefix: String,
    /// Follows the host, or with `useTags` the name.
    #[schemars(length(max = 1024))]
    pub postfix: String,
    /// Stands for dots, blanks and other characters that a path may not hold.
    #[schemars(pattern(r"^[!-~]$"))]
    pub escape_character: char,
    /// Writes `cpu.0.cpu.idle` for `cpu-0.cpu-idle`.
    pub separate_instances: bool,
    /// Appends the data source's name even if it is the only one.
    pub always_append_ds: bool,
    /// Leaves the dots in hosts and instances.
    pub preserve_separator: bool,
    /// Writes `load.shortterm` for `load.load.shortterm`.
    pub drop_duplicate_fields: bool,
    /// Sends the host, the instances and labels as tags, for Graphite 1.1 and later.
    pub use_tags: bool,
    /// Writes `com.example.web` for `web.example.com`.
    pub reverse_host: bool,
}

impl Default for GraphiteStyle {
    fn default() -> Self {
        Self {
            prefix: String::new(),
            postfix: String::new(),
            escape_character: '_',
            separate_instances: false,
            always_append_ds: false,
            preserve_separator: false,
            drop_duplicate_fields: false,
            use_tags: false,
            reverse_host: false,
        }
    }
}

impl GraphiteStyle {
    pub fn format(&self) -> graphite::Graphite {
        graphite::Graphite {
            prefix: self.prefix.clone(),
            postfix: self.postfix.clone(),
            escape: self.escape_character,
            separate_instances: self.separate_instances,
            always_append_ds: self.always_append_ds,
            preserve_separator: self.preserve_separator,
            drop_duplicate_fields: self.drop_duplicate_fields,
            use_tags: self.use_tags,
            reverse_host: self.reverse_host,
        }
    }

    pub fn check(&self, problems: &mut Problems) {
        for (field, is_set) in [
            ("separateInstances", self.separate_instances),
            ("preserveSeparator", self.preserve_separator),
            ("dropDuplicateFields", self.drop_duplicate_fields),
        ] {
            if is_set && self.use_tags {
                problems.add_at(field, "has no effect with useTags");
            }
        }
    }
}

/// Sends to Graphite's carbon, as collectd's write_graphite or, with `naming: shh`, as shh does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Graphite {
    /// The server's name or address.
    pub host: String,
    /// Its port for plain text.
    #[schemars(range(min = 1))]
    pub port: u16,
    /// The transport.
    pub protocol: Protocol,
    #[serde(flatten)]
    pub style: GraphiteStyle,
    /// With `naming: shh`, what follows the prefix: by default `{host}`. It may be empty.
    #[schemars(length(max = 1024))]
    pub source: Option<String>,
    #[serde(flatten)]
    pub tcp: TcpOptions,
    #[serde(flatten)]
    pub udp: UdpOptions,
    pub queue: QueueOptions,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    pub shaping: Shaping,
}

impl Default for Graphite {
    fn default() -> Self {
        Self {
            host: "localhost".into(),
            port: 2003,
            protocol: Protocol::Tcp,
            style: GraphiteStyle::default(),
            source: None,
            tcp: TcpOptions::default(),
            udp: UdpOptions::default(),
            queue: QueueOptions::default(),
            shaping: Shaping::default(),
        }
    }
}

impl Graphite {
    pub fn source(&self) -> &str {
        self.source.as_deref().unwrap_or("{host}")
    }
}

impl OutputOptions for Graphite {
    const NAME: &'static str = "graphite";
    const STORE_RATES: bool = true;

    fn check(&self, problems: &mut Problems) {
        checks::host("host", &self.host, problems);
        self.protocol.check(&self.tcp, &self.udp, problems);
        self.queue.check(problems);
        let style = &self.style;
        if self.shaping.naming == NamingChoice::Shh {
            checks::shh_names(&style.prefix, self.source(), &self.shaping, problems);
            if *style != (GraphiteStyle { prefix: style.prefix.clone(), ..Default::default() }) {
                problems.add_at("naming", "with shh's names, only prefix and source shape a path");
            }
            return;
        }
        style.check(problems);
        if self.source.is_some() {
            problems.add_at("source", "is only for naming: shh");
        }
        if !style.use_tags {
            self.shaping.refuse_labels("set useTags", problems);
        }
    }
}
