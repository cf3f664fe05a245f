//! The inputs that do each poller's work.

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::Converter;
use crate::Result;

impl Converter {
    /// Plugins, each with its options.
    pub(super) fn poller(&mut self, poller: &str) -> Result<Vec<(&'static str, Value)>> {
        let env = &mut self.env;
        let percentages = env.list("SHH_PERCENTAGES", "");
        let full = env.list("SHH_FULL", "");
        let is_in = |list: &[String], name: &str| list.iter().any(|listed| listed == name);
        Ok(vec![match poller {
            "conntrack" => ("conntrack", json!({})),
            "load" => ("load", json!({})),
            "filenr" => ("fhcount", json!({})),
            "cpu" => ("cpu", json!({"reportByCpu": !env.boolean("SHH_CPU_AGGR", true)?})),
            "df" => {
                let types = env.list("SHH_DF_TYPES", "btrfs,ext3,ext4,xfs");
                ("df", json!({"fsTypes": types, "valuesPercentage": is_in(&percentages, "df")}))
            }
            "disk" => {
                ("disk", json!({"disks": [format!("/{}/", env.text("SHH_DISK_FILTER", "xvd|sd"))]}))
            }
            "mem" => {
                let memory = json!({"full": is_in(&full, "mem"), "valuesPercentage": is_in(&percentages, "mem")});
                let swap = json!({"valuesPercentage": is_in(&percentages, "swap")});
                return Ok(vec![("memory", memory), ("swap", swap)]);
            }
            "nif" => ("interface", json!({"interfaces": env.list("SHH_NIF_DEVICES", "eth0")})),
            "processes" => ("processes", json!({"namesMatching": env.get("SHH_PROCESSES_REGEX")})),
            "sockstat" => ("sockstat", json!({"protocols": env.list("SHH_SOCKSTAT_PROTOS", "")})),
            "cgroup" => {
                let paths = env.list("SHH_CGROUPS", "");
                let paths: Vec<_> =
                    paths.iter().map(|it| format!("/{}", it.trim_start_matches('/'))).collect();
                ("cgroups", json!({"paths": paths}))
            }
            "self" => (
                "self",
                json!({"full": is_in(&full, "self"), "meta": env.boolean("SHH_META", false)?}),
            ),
            "ntpdate" => (
                "ntpdate",
                json!({"servers": env.list("SHH_NTPDATE_SERVERS", "0.pool.ntp.org,1.pool.ntp.org")}),
            ),
            "nagios3stats" => {
                let names = env.list("SHH_NAGIOS3_METRIC_NAMES", "");
                ("nagios3stats", json!({"metricNames": (!names.is_empty()).then_some(names)}))
            }
            "syslogngstats" => ("syslogngstats", json!({"socket": env.get("SHH_SYSLOGNG_SOCKET")})),
            "listen" => ("listen", self.listen()?),
            "redis" => ("redis", json!({"nodes": [self.redis()?]})),
            "splunksearchpeers" => {
                return self.web_poller("splunksearchpeers", "SHH_SPLUNK_PEERS_URL");
            }
            "folsom" => return self.web_poller("folsom", "SHH_FOLSOM_BASE_URL"),
            _ => {
                let text = format!("the poller {poller:?}: shh has none of that name either");
                self.import.lose(&env.place("SHH_POLLERS"), text);
                return Ok(Vec::new());
            }
        }])
    }

    fn listen(&mut self) -> Result<Value> {
        let env = &mut self.env;
        let name = "SHH_LISTEN";
        let text = env.text(name, "unix,#shh");
        let (network, address) =
            text.split_once(',').ok_or_else(|| env.error(name, "write NETWORK,ADDRESS"))?;
        if network.starts_with("unix") {
            let text = "in a cluster, listen needs a whole path that the chart mounts and allows";
            self.import.warn(&env.place(name), text);
        }
        // To shh, no host means every address.
        let host = if address.starts_with(':') && network == "tcp6" { "[::]" } else { "0.0.0.0" };
        let address =
            if address.starts_with(':') { format!("{host}{address}") } else { address.into() };
        let timeout = env.duration("SHH_LISTEN_TIMEOUT")?;
        let meta = env.boolean("SHH_META", false)?;
        Ok(json!({"network": network, "address": address, "timeout": timeout, "meta": meta}))
    }

    fn redis(&mut self) -> Result<Value> {
        let env = &mut self.env;
        let name = "SHH_REDIS_URL";
        let url = url::Url::parse(&env.text(name, "tcp://localhost:6379"));
        let url = url.map_err(|error| env.error(name, &error.to_string()))?;
        let timeout = url.query_pairs().find(|(name, _)| name == "timeout").map(|(_, value)| value);
        let mut node = json!({"host": url.host_str(), "port": url.port(), "timeout": timeout});
        if let Some(password) = url.password().map(|it| percent_decode_str(it).decode_utf8_lossy())
        {
            node["password"] = self.import.secret("redis-password", &password);
        }
        for section in env.text("SHH_REDIS_INFO", "").split(';').filter(|it| !it.is_empty()) {
            let wrong = || env.error("SHH_REDIS_INFO", "write SECTION:KEY,KEY;SECTION:KEY");
            let (section, keys) = section.split_once(':').ok_or_else(wrong)?;
            node["info"][section] = keys.split(',').collect();
        }
        Ok(node)
    }

    fn web_poller(
        &mut self,
        plugin: &'static str,
        variable: &str,
    ) -> Result<Vec<(&'static str, Value)>> {
        let Some(url) = self.env.get(variable) else {
            let text = format!("the poller {plugin}: without {variable} it has nothing to read");
            self.import.lose(&self.env.place("SHH_POLLERS"), text);
            return Ok(Vec::new());
        };
        let mut options = json!({"url": url, "timeout": self.env.duration("NETWORK_TIMEOUT")?});
        if plugin != "folsom" && self.env.boolean("SHH_SPLUNK_PEERS_SKIP_VERIFY", false)? {
            options["tls"] = json!({"insecureSkipVerify": true});
        }
        self.import.hide_credentials(plugin, &mut options);
        Ok(vec![(plugin, options)])
    }
}
