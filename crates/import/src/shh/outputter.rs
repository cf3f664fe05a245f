//! The output that does the outputter's work.

use pollard_config::Kind;
use serde_json::{Value, json};

use super::Converter;
use crate::Result;

const LIBRATO: &str = "https://metrics-api.librato.com/v1/metrics";

impl Converter {
    pub(super) fn outputter(&mut self) -> Result<()> {
        let outputter = self.env.text("SHH_OUTPUTTER", "stdoutl2metder");
        let (kind, mut options) = match outputter.as_str() {
            "stdoutl2metder" => ("l2met", json!({})),
            "stdoutl2metraw" => ("l2met", json!({"differences": false})),
            "carbon" => {
                let (host, port) = self.address("SHH_CARBON_HOST")?;
                (
                    "graphite",
                    json!({"host": host, "port": port, "naming": "shh", "storeRates": false}),
                )
            }
            "statsd" => {
                let (host, port) = self.address("SHH_STATSD_HOST")?;
                let protocol = self.env.text("SHH_STATSD_PROTO", "udp").replace(['4', '6'], "");
                ("statsd", json!({"host": host, "port": port, "protocol": protocol}))
            }
            "librato" => ("librato", self.librato()?),
            _ => return Err(self.env.error("SHH_OUTPUTTER", "shh has none of that name")),
        };
        options["prefix"] = self.env.get("SHH_PREFIX").into();
        if kind != "statsd" {
            options["source"] = self.env.text("SHH_SOURCE", "").into();
        }
        let field = if kind == "statsd" { "prefix" } else { "source" };
        let text =
            format!("in a cluster all nodes would send the same names; put {{host}} in {field}");
        self.import.warn(&self.env.place("SHH_SOURCE"), text);
        let place = self.env.place("SHH_OUTPUTTER");
        self.import.add(Kind::OutputConfig, kind, json!({kind: options}), &place).map(drop)
    }

    fn address(&mut self, name: &str) -> Result<(String, u16)> {
        let text = self.env.text(name, "");
        let parts = text.rsplit_once(':').and_then(|(host, port)| Some((host, port.parse().ok()?)));
        let (host, port) = parts.ok_or_else(|| self.env.error(name, "write HOST:PORT"))?;
        let host = if host.is_empty() { "localhost" } else { host };
        self.import.warn_if_local(&self.env.place(name), host);
        Ok((host.into(), port))
    }

    fn librato(&mut self) -> Result<Value> {
        let env = &mut self.env;
        let size = "SHH_LIBRATO_BATCH_SIZE";
        let batch_size = env.get(size).map(|text| text.parse::<u32>()).transpose();
        let mut options = json!({
            "url": env.text("SHH_LIBRATO_URL", LIBRATO),
            "user": env.get("SHH_LIBRATO_USER"),
            "password": env.get("SHH_LIBRATO_TOKEN").map(|it| self.import.secret("librato-password", &it)),
            "batchSize": batch_size.map_err(|_| env.error(size, "write a whole number"))?,
            "round": env.boolean("SHH_LIBRATO_ROUND", true)?,
            "timeout": env.duration("NETWORK_TIMEOUT")?,
        });
        self.import.hide_credentials("librato", &mut options);
        Ok(options)
    }
}
