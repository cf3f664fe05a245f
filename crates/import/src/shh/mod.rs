//! From shh's environment to resources, with shh's defaults where a variable is not set.

mod environment;
mod outputter;
mod pollers;

pub use environment::Environment;
use pollard_config::Kind;
use serde_json::json;

use crate::{Import, Result};

const DEFAULT_POLLERS: &str = "conntrack,cpu,df,disk,listen,load,mem,nif,ntpdate,processes,self";

struct Converter {
    env: Environment,
    import: Import,
}

/// The resources and their Secret get names that start with `name`.
pub fn import(env: Environment, name: &str) -> Result<Import> {
    let mut converter = Converter { env, import: Import::new(name) };
    let interval = Some(converter.env.duration("SHH_INTERVAL")?).filter(|it| !it.is_null());
    let mut spec = json!({"interval": interval.unwrap_or("1m".into()), "plugins": {}});
    for poller in converter.env.list("SHH_POLLERS", DEFAULT_POLLERS) {
        for (plugin, options) in converter.poller(&poller)? {
            spec["plugins"][plugin] = options;
        }
    }
    let place = converter.env.place("SHH_POLLERS");
    converter.import.add(Kind::PluginConfig, "", spec, &place)?;
    converter.outputter()?;

    let Converter { env, mut import } = converter;
    for name in env.unused() {
        let why = match name.as_str() {
            "SHH_TICKS" | "SHH_PAGE_SIZE" => "the agent knows the kernel's own",
            "SHH_PROFILE_PORT" => "each input's cost is on /metrics",
            "SHH_LIBRATO_BATCH_TIMEOUT" => "each cycle's values are sent at its end",
            "SHH_DF_LOOP" => "loop devices are reported; a RuleConfig can drop them",
            _ => "neither the pollers nor the outputter in use read it",
        };
        import.lose(&env.place(name), format!("{name}: {why}"));
    }
    Ok(import)
}
