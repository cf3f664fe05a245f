//! The table in docs/migrating.md.

use pollard_import::collectd::catalog::{Fate, PLUGINS};

pub fn table() -> String {
    let row = |(fate, names): &(Fate, &str)| {
        let names: Vec<_> = names.split_whitespace().map(|name| format!("`{name}`")).collect();
        let fate = match fate {
            Fate::Input => "works, as the input of the same name".to_owned(),
            Fate::Output => "works, as an OutputConfig for each destination".into(),
            Fate::Rule => "works, in a RuleConfig".into(),
            Fate::Elsewhere(route) => format!("another route: {route}"),
            Fate::Missing => "missing".into(),
        };
        format!("| {} | {fate} |\n", names.join(", "))
    };
    format!("| Plugins | In Pollard |\n|---|---|\n{}", String::from_iter(PLUGINS.iter().map(row)))
}
