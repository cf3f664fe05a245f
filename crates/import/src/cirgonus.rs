//! From cirgonus's JSON file, or its directory of files, to an OutputConfig.

use std::path::Path;

use pollard_config::Kind;
use serde_json::{Map, Value, json};

use crate::place::read_text;
use crate::{Import, Place, Result};

struct Document {
    file: Place,
    text: String,
    fields: Map<String, Value>,
}

impl Document {
    fn read(path: &Path) -> Result<Self> {
        let file = Place::of(path);
        let text = read_text(path).map_err(|error| file.error(error))?;
        // Its own text for a value of the wrong type would quote that, and it may be the password.
        match serde_json::from_str(&text) {
            Ok(Value::Object(fields)) => Ok(Self { file, text, fields }),
            Ok(_) => Err(file.error("expected a JSON object")),
            Err(error) => Err(file.at(error.line()).error(error)),
        }
    }

    /// The first line that has this key.
    fn place(&self, key: &str) -> Place {
        let quoted = Value::from(key).to_string();
        self.file.at(self
            .text
            .lines()
            .position(|line| line.contains(&quoted))
            .map_or(0, |it| it + 1))
    }
}

/// The resource and its Secret get names that start with `name`.
pub fn import(path: &Path, name: &str) -> Result<Import> {
    let mut import = Import::new(name);
    let is_directory = path.is_dir();
    let main = Document::read(&if is_directory { path.join("main.json") } else { path.into() })?;
    let mut options = json!({"metrics": {}});
    for (key, value) in &main.fields {
        let place = main.place(key);
        match (key.to_lowercase().as_str(), value) {
            ("listen", _) => options["listen"] = value.clone(),
            ("username", _) => options["username"] = value.clone(),
            ("pollinterval", _) => {
                let seconds = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
                let seconds = seconds.or(value.is_null().then_some(0.0));
                let seconds = seconds
                    .ok_or_else(|| place.error(format!("{key}: {value} is not a number")))?;
                options["pollInterval"] = format!("{}s", seconds.max(1.0)).into()
            }
            ("password", Value::String(text)) => {
                options["password"] = import.secret("password", text)
            }
            ("plugins", Value::Object(metrics)) if !is_directory => {
                for (name, metric) in metrics {
                    let fields = metric.as_object().cloned().unwrap_or_default();
                    options["metrics"][name] =
                        convert(name, &fields, &main.place(name), &mut import)?;
                }
            }
            ("plugins", _) if is_directory => {
                import.lose(&place, "Plugins: cirgonus ignores it in main.json too")
            }
            ("password" | "plugins", _) => {
                return Err(place.error(format!("{key}: it has the wrong type")));
            }
            ("facility" | "loglevel", _) => {
                import.lose(
                    &place,
                    format!("{key}: the agent logs to standard error; see --log-level"),
                );
            }
            _ => import.lose(&place, format!("{key}: cirgonus has no such key either")),
        }
    }
    if is_directory {
        let entries = std::fs::read_dir(path).map_err(|error| Place::of(path).error(error))?;
        let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        files.sort();
        for file in files.iter().filter(|file| !file.is_dir() && **file != *main.file.file) {
            let file_name = file.file_name().unwrap_or_default().to_string_lossy();
            if let Some(name) = file_name.split('.').next().filter(|name| !name.is_empty()) {
                let metric = Document::read(file)?;
                options["metrics"][name] =
                    convert(name, &metric.fields, &metric.file, &mut import)?;
            }
        }
    }
    import.add(Kind::OutputConfig, "", json!({"cirgonus": options}), &main.file)?;
    Ok(import)
}

/// Null for a type that is not carried over.
fn convert(
    name: &str,
    fields: &Map<String, Value>,
    place: &Place,
    import: &mut Import,
) -> Result<Value> {
    let get = |key: &str| {
        fields.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value)
    };
    let kind = get("type").and_then(Value::as_str).filter(|kind| !kind.is_empty()).unwrap_or(name);
    let mut metric = json!({"type": (kind != name).then_some(kind)});
    let params = get("params");
    let field = match kind {
        "load_average" | "cpu_usage" | "mem_usage" => return Ok(metric),
        "record" if params.is_none_or(|record| record == name) => return Ok(metric),
        "net_usage" | "io_usage" => "device",
        "fs_usage" => "path",
        "json_poll" => "url",
        "command" | "record" => kind,
        _ => {
            let route = "the tcpconns and processes inputs count sockets and processes";
            import.lose(place, format!("{name}: cirgonus has no type {kind:?}; {route}"));
            return Ok(Value::Null);
        }
    };
    metric[field] = params.cloned().unwrap_or_default();
    if kind == "command" {
        import.warn(place, "in a cluster, a command needs the chart's allow.programs");
    }
    import.hide_credentials(name, &mut metric);
    let alone = json!({"cirgonus": {"metrics": {name: metric}}});
    import.checked(Kind::OutputConfig, alone, place).map(|_| metric)
}
