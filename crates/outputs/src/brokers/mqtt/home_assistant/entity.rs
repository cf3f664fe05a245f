//! How Home Assistant names and shows one value.

use pollard_model::{DataSource, Kind, Series};
use serde_json::{Value, json};

/// By the end of a value's name: its unit and device class, and what the name says in its place.
const UNITS: [Unit; 6] = [
    Unit { ending: "_bytes_per_second", symbol: "B/s", class: Some("data_rate"), word: "" },
    Unit { ending: "_bytes", symbol: "B", class: Some("data_size"), word: "" },
    Unit { ending: "_percent", symbol: "%", class: None, word: " usage" },
    Unit { ending: "_percent_of_core", symbol: "%", class: None, word: " usage" },
    Unit { ending: "_celsius", symbol: "°C", class: Some("temperature"), word: "" },
    Unit { ending: "_seconds", symbol: "s", class: Some("duration"), word: "" },
];

struct Unit {
    ending: &'static str,
    symbol: &'static str,
    class: Option<&'static str>,
    word: &'static str,
}

/// A name for the value that ends in its unit, if it has one.
fn with_unit(series: &Series, is_rate: bool) -> String {
    let id = series.id().as_ref();
    let name = match id.type_name {
        _ if series.name().is_some() => id.type_instance.trim_end_matches("_total"),
        "gauge" => id.type_instance,
        "bytes" | "memory" | "swap" | "df_complex" => "bytes",
        "temperature" => "celsius",
        "uptime" | "duration" => "seconds",
        other if other.starts_with("percent") => "percent",
        other if other.ends_with("_octets") => "bytes",
        _ => "",
    };
    format!("_{name}{}", if is_rate { "_per_second" } else { "" })
}

fn name_for(key: &str, unit: Option<&Unit>) -> String {
    let short = unit.and_then(|unit| Some([key.strip_suffix(unit.ending)?, unit.word].concat()));
    let short = short.unwrap_or_else(|| key.to_owned());
    let words = short.split(['_', ' ']).map(|word| if word == "cpu" { "CPU" } else { word });
    let mut name = Vec::from_iter(words).join(" ");
    name.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    name
}

/// The component for one data source, without its id. `stores_rates` is the output's option.
pub fn sensor(key: &str, series: &Series, source: &DataSource, stores_rates: bool) -> Value {
    let is_total = source.kind != Kind::Gauge || series.is_fractional_total();
    let name = with_unit(series, is_total && stores_rates);
    let unit = UNITS.iter().find(|unit| name.ends_with(unit.ending));
    let grows = is_total && !stores_rates;
    let mut component = json!({
        "platform": "sensor",
        "name": name_for(key, unit),
        "value_template": format!("{{{{ value_json.get('{key}') }}}}"),
        "state_class": if grows { "total_increasing" } else { "measurement" },
    });
    if let Some(Unit { symbol, class, .. }) = unit {
        component["unit_of_measurement"] = json!(symbol);
        if let Some(class) = class {
            component["device_class"] = json!(class);
        }
    }
    component
}

/// The component for a threshold's `alert`, without its id.
pub fn problem(key: &str, alert: &str) -> Value {
    json!({
        "platform": "binary_sensor",
        "name": alert,
        "device_class": "problem",
        "value_template": format!("{{{{ value_json.get('{key}') }}}}"),
    })
}
