//! Plugins that write. Each destination becomes an OutputConfig.

use std::path::Path;

use pollard_config::Kind;
use serde_json::{Value, json};

use super::options::Scope;
use super::{Converter, Loaded, inputs};
use crate::conf::Item;
use crate::{Place, Result, tidy};

/// The agent's own, and write_prometheus's default.
const SCRAPE_PORT: u16 = 9103;

/// A plugin's kind of output, and the blocks of which each is one destination.
fn shape(plugin: &str) -> (&str, &'static [&'static str]) {
    match plugin {
        "mqtt" | "amqp" => (plugin, &["publish"]),
        "amqp1" => (plugin, &["transport"]),
        "network" => (plugin, &["server"]),
        "rrdtool" => ("rrd", &[]),
        "write_graphite" => ("graphite", &["node", "carbon"]),
        "write_http" => ("http", &["node", "url"]),
        "write_influxdb_udp" => ("influxdbUdp", &["server"]),
        "write_tsdb" => ("tsdb", &["node"]),
        _ => (plugin.trim_start_matches("write_"), &[]),
    }
}

fn is_for_the_input(item: &Item) -> bool {
    ["subscribe", "listen", "reportstats"].contains(&&*item.lower_key())
}

impl Converter<'_> {
    pub(super) fn outputs(&mut self, plugin: &Loaded) -> Result<()> {
        let (kind, keys) = shape(&plugin.name);
        let (received, sent): (Vec<_>, Vec<_>) =
            plugin.options.iter().cloned().partition(is_for_the_input);
        self.receiver(plugin, &received)?;
        // Options beside the blocks hold for all of them.
        let (blocks, common): (Vec<_>, Vec<_>) =
            sent.into_iter().partition(|it| keys.contains(&&*it.lower_key()));
        if keys.is_empty() {
            return self.output(plugin, "", &plugin.place, json!({}), &common);
        }
        if blocks.is_empty() && received.is_empty() {
            self.import
                .lose(&plugin.place, format!("plugin {}: it has no destination", plugin.name));
        }
        for block in &blocks {
            let (instances, own): (Vec<_>, Vec<_>) = block
                .children
                .iter()
                .cloned()
                .partition(|item| kind == "amqp1" && item.is("Instance"));
            let items = [&common[..], &own].concat();
            for instance in &instances {
                let options = json!({"instance": instance.text()?});
                let items = [&items[..], &instance.children].concat();
                self.output(plugin, instance.name(), &instance.place, options, &items)?;
            }
            if kind != "amqp1" {
                let (name, options) = match block.is("Server") || block.is("URL") {
                    true => (
                        "",
                        self.object(
                            self.scope(plugin),
                            &Item { children: Vec::new(), ..block.clone() },
                        )?,
                    ),
                    false => (block.name(), json!({})),
                };
                self.output(plugin, name, &block.place, options, &items)?;
            }
        }
        Ok(())
    }

    fn scope<'p>(&self, plugin: &'p Loaded) -> Scope<'p> {
        Scope::new(
            &plugin.name,
            &tidy::schema(Kind::OutputConfig)["properties"][shape(&plugin.name).0],
        )
    }

    fn output(
        &mut self,
        plugin: &Loaded,
        name: &str,
        place: &Place,
        mut options: Value,
        items: &[Item],
    ) -> Result<()> {
        if items
            .iter()
            .any(|item| item.is("Format") && item.name().eq_ignore_ascii_case("kairosdb"))
        {
            self.import
                .lose(place, "the format KAIROSDB: KairosDB also takes the tsdb output's lines");
            return Ok(());
        }
        let (kind, _) = shape(&plugin.name);
        let label = format!("{kind} {name}");
        self.fill(Scope { label: &label, ..self.scope(plugin) }, &mut options, items)?;
        self.keep_behaviour(kind, &mut options, place);
        self.warn_of_peer(kind, &options, place);
        let resource =
            self.import.add(Kind::OutputConfig, &label, json!({kind: options}), place)?;
        self.writers.push((format!("{}/{name}", plugin.name).to_lowercase(), resource));
        Ok(())
    }

    /// Sets what Pollard would by default do otherwise than collectd.
    fn keep_behaviour(&mut self, kind: &str, options: &mut Value, place: &Place) {
        let directory = options["dataDir"].as_str().unwrap_or_default().to_owned();
        let is_stream = ["stdout", "stderr"].contains(&&*directory.to_lowercase());
        match kind {
            "csv" if is_stream => options["dataDir"] = directory.to_lowercase().into(),
            "rrd" | "csv" => {
                let path = Path::new(&self.base_dir).join(directory);
                options["dataDir"] = path.to_string_lossy().trim_end_matches('/').into();
                if kind == "rrd" {
                    options["retention"] = "0s".into();
                }
                self.import.warn(
                    place,
                    "in a cluster, remove dataDir, or mount and allow that path in the chart",
                );
            }
            "rrdcached"
                if options["daemonAddress"].as_str().is_some_and(|it| it.starts_with('/')) =>
            {
                options["daemonAddress"] =
                    format!("unix:{}", options["daemonAddress"].as_str().unwrap_or_default())
                        .into();
            }
            "mqtt" | "amqp" => options["notifications"] = false.into(),
            "prometheus" => {
                options["naming"] = "collectd".into();
                if options["port"].is_null() || options["port"] == SCRAPE_PORT {
                    options["host"] = Value::Null;
                    options["port"] = Value::Null;
                    self.import
                        .warn(place, "port 9103 is the agent's own; --listen sets its address");
                }
            }
            _ => {}
        }
        if !options["graphite"].is_null() && options["format"] != "graphite" {
            options["graphite"].take();
            self.import.lose(place, "the Graphite options: they have no effect in this format");
        }
    }

    fn warn_of_peer(&mut self, kind: &str, options: &Value, place: &Place) {
        let url = options["url"].as_str().and_then(|url| url::Url::parse(url).ok());
        let has_host =
            ["mqtt", "amqp", "amqp1", "network", "graphite", "tsdb", "influxdbUdp"].contains(&kind);
        let host = options["host"].as_str().or(options["hosts"][0].as_str()).unwrap_or("localhost");
        if let Some(host) = url.as_ref().and_then(url::Url::host_str).or(has_host.then_some(host)) {
            self.import.warn_if_local(place, host);
        }
        if let Some(id) = options["clientId"].as_str() {
            let text = format!(
                "nodes that shared the ClientId {id:?} would evict each other, so the node's name is added; exactClientId turns that off"
            );
            self.import.warn(place, text);
        }
        if kind == "mqtt" && options["notifications"] == false {
            self.import.warn(
                place,
                "payloads end in no NUL; set trailingNul if a consumer cuts off the last byte",
            );
        }
    }

    /// The Subscribe and Listen blocks, which make an input.
    fn receiver(&mut self, plugin: &Loaded, items: &[Item]) -> Result<()> {
        let schema = inputs::schema(&plugin.name);
        let mut options = json!({});
        let scope = Scope::new(&plugin.name, &schema);
        for item in items {
            if item.is("Subscribe") && scope.has("subscriptions") {
                let schema = &scope.inner("subscriptions").schema["additionalProperties"];
                let label = format!("{} {}", plugin.name, item.name());
                let mut subscription = json!({});
                self.fill(
                    Scope { schema, label: &label, ..scope },
                    &mut subscription,
                    &item.children,
                )?;
                self.warn_of_peer(&plugin.name, &subscription, &item.place);
                options["subscriptions"][item.text()?] = subscription;
            } else {
                self.set(scope, &mut options, item)?;
            }
        }
        if options["reportStats"] == true && options["listeners"].is_null() {
            options["listeners"] = json!([]);
        }
        match options["subscriptions"].is_null() && options["listeners"].is_null() {
            true => Ok(()),
            false => self.add_input(plugin, options),
        }
    }
}
