//! The result of an import, as it is put together.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use pollard_config::plugins::Plugin;
use pollard_config::{API_VERSION, Kind, Resource};
use serde_json::{Map, Value, json};

use crate::{Place, Result, tidy};

/// How validation says that a field would do nothing beside the others.
const IDLE: [&str; 5] = [
    "no effect",
    "is only for",
    "needs createFiles",
    "needs a cacheTimeout",
    "needs securityLevel",
];

/// Something that the user must know about.
#[derive(Clone, Debug, PartialEq)]
pub struct Note {
    pub place: Place,
    /// Whether something is not carried over; otherwise it is only a warning.
    pub is_loss: bool,
    pub text: String,
}

impl fmt::Display for Note {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.is_loss { "not carried over" } else { "warning" };
        write!(out, "{}: {kind}: {}", self.place, self.text.replace(char::is_control, " "))
    }
}

/// It holds passwords, and so has no `Debug`.
pub struct Import {
    /// The Secret's name, and the start of every resource's.
    name: String,
    pub resources: Vec<Resource>,
    pub secrets: BTreeMap<String, String>,
    pub notes: Vec<Note>,
    /// Every file that the result depends on.
    pub files: Vec<PathBuf>,
}

impl Import {
    pub(crate) fn new(name: &str) -> Self {
        let (resources, secrets, notes, files) = Default::default();
        Self { name: dns_label(name), resources, secrets, notes, files }
    }

    /// The documents for `kubectl apply` or `--config`. The Secret goes in `namespace`.
    pub fn yaml(&self, namespace: &str) -> String {
        let metadata = json!({"name": self.name, "namespace": namespace});
        let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": metadata, "stringData": self.secrets});
        let resources = self.resources.iter().map(|Resource { kind, name, spec }| {
            json!({"apiVersion": API_VERSION, "kind": kind, "metadata": {"name": name}, "spec": spec})
        });
        let documents = (!self.secrets.is_empty()).then_some(secret).into_iter().chain(resources);
        documents.map(|document| tidy::yaml(&document)).collect::<Vec<_>>().join("---\n")
    }

    /// Moves the servers that are not on the node to a resource with `runOn: oneNode`, or each node
    /// of a cluster would ask them.
    pub fn read_remote_servers_once(&mut self) -> Result<()> {
        let place = Place::of(self.files.first().map_or(self.name.as_ref(), PathBuf::as_path));
        let inputs = self.resources.iter_mut().filter(|it| it.kind == Kind::PluginConfig);
        for spec in Vec::from_iter(inputs.filter_map(|it| take_remote_servers(&mut it.spec))) {
            let plugins = spec["plugins"].as_object().into_iter().flatten();
            let plugins = Vec::from_iter(plugins.map(|(name, _)| name.as_str())).join(", ");
            let has_hostname = spec.get("hostname").is_some();
            let name = self.add(Kind::PluginConfig, "remote", spec, &place)?;
            let mut text = format!(
                "the servers of {plugins} that are not on the node are read once in a cluster, by PluginConfig/{name}"
            );
            if !has_hostname {
                text += &format!(
                    "; their series get the host {name}, unless you set its hostname to the old machine's"
                );
            }
            self.warn(&place, text);
        }
        Ok(())
    }

    pub(crate) fn lose(&mut self, place: &Place, text: impl Into<String>) {
        self.notes.push(Note { place: place.clone(), is_loss: true, text: text.into() });
    }

    pub(crate) fn warn(&mut self, place: &Place, text: impl Into<String>) {
        self.notes.push(Note { place: place.clone(), is_loss: false, text: text.into() });
    }

    pub(crate) fn warn_if_local(&mut self, place: &Place, host: &str) {
        let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
        if host == "localhost" || address.is_ok_and(|address| address.is_loopback()) {
            self.warn(place, format!("in a cluster, {host} is each node; name a Service instead"));
        }
    }

    /// Keeps `text` in the Secret, under a key made of `purpose`, and gives the reference to it.
    pub(crate) fn secret(&mut self, purpose: &str, text: &str) -> Value {
        let key = unique(&dns_label(purpose), |key| {
            self.secrets.get(key).is_some_and(|other| other != text)
        });
        self.secrets.insert(key.clone(), text.to_owned());
        json!({"secretKeyRef": {"name": self.name, "key": key}})
    }

    /// Moves a user and password out of `options.url`, where they would be on show.
    pub(crate) fn hide_credentials(&mut self, purpose: &str, options: &mut Value) {
        let url = options["url"].as_str().and_then(|url| url::Url::parse(url).ok());
        let Some(mut url) =
            url.filter(|url| !url.username().is_empty() || url.password().is_some())
        else {
            return;
        };
        let plain = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        if options["user"].is_null() {
            options["user"] = plain(url.username()).into();
        }
        if let Some(password) = url.password().filter(|_| options["password"].is_null()) {
            options["password"] = self.secret(&format!("{purpose}-password"), &plain(password));
        }
        let _ = (url.set_username(""), url.set_password(None));
        options["url"] = url.as_str().into();
    }

    /// Adds a resource, without what it has by default, and gives its name.
    pub(crate) fn add(
        &mut self,
        kind: Kind,
        label: &str,
        spec: Value,
        place: &Place,
    ) -> Result<String> {
        let spec = self.checked(kind, spec, place)?;
        let name = unique(&dns_label(&format!("{} {label}", self.name)), |name| {
            self.resources.iter().any(|other| (other.kind, &*other.name) == (kind, name))
        });
        let position = self.resources.partition_point(|other| other.kind <= kind);
        self.resources.insert(position, Resource { kind, name: name.clone(), spec });
        Ok(name)
    }

    /// The spec without its defaults, if the agent would take it. The old systems accept options
    /// that have no effect beside others, where Pollard refuses them; those are left out.
    pub(crate) fn checked(&mut self, kind: Kind, mut spec: Value, place: &Place) -> Result<Value> {
        tidy::drop_defaults(tidy::schema(kind), &mut spec);
        loop {
            let problem = match Resource::validated(kind, "imported", spec.clone()) {
                Ok(_) => return Ok(spec),
                Err(mut problems) => problems.swap_remove(0),
            };
            let is_idle = IDLE.iter().any(|words| problem.message.contains(words));
            if !(is_idle && tidy::remove(&mut spec, problem.path.0.get(1..).unwrap_or_default())) {
                return Err(place.error(format!("in the {kind}, {problem}")));
            }
            self.lose(place, problem.to_string());
        }
    }
}

/// The spec of a resource that has only the remote servers, if there are any.
fn take_remote_servers(spec: &mut Value) -> Option<Value> {
    let mut remote = Map::new();
    spec.get_mut("plugins")?.as_object_mut()?.retain(|name, options| {
        let servers = Plugin::named(name).and_then(|plugin| plugin.servers);
        remote.extend(servers.and_then(|it| it.take_remote(options)).map(|it| (name.clone(), it)));
        !options.is_null()
    });
    let mut own = json!({"runOn": "oneNode"});
    for field in ["hostname", "interval", "maxReadInterval"] {
        spec.get(field).inspect(|value| own[field] = (*value).clone());
    }
    (!remote.is_empty()).then(|| {
        own["plugins"] = remote.into();
        own
    })
}

/// Lower-case letters and digits, with single dashes between them.
fn dns_label(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut label = words.collect::<Vec<_>>().join("-").to_ascii_lowercase();
    label.truncate(56);
    if label.is_empty() { "imported".into() } else { label.trim_end_matches('-').into() }
}

fn unique(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let candidates =
        [wanted.to_owned()].into_iter().chain((2..).map(|it| format!("{wanted}-{it}")));
    candidates.into_iter().find(|name| !is_taken(name)).unwrap_or_default()
}
