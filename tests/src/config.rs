//! Resources as YAML, for an agent's configuration file. They can be joined with `+`.

/// One YAML document; `spec` is in flow style, such as `{interval: 1s}`.
pub fn resource(kind: &str, name: &str, spec: &str) -> String {
    format!(
        "---\napiVersion: pollard.dev/v1alpha1\nkind: {kind}\nmetadata: {{name: {name}}}\nspec: {}\n",
        spec.replace('\n', "\n  ")
    )
}

/// The PluginConfig `test`.
pub fn plugin_config(spec: &str) -> String {
    resource("PluginConfig", "test", spec)
}

/// The PluginConfig `test` with only `plugins`, which is the inside of a flow mapping.
pub fn inputs(plugins: &str) -> String {
    plugin_config(&format!("{{plugins: {{{plugins}}}}}"))
}

/// A PluginConfig that turns the default inputs off.
pub fn no_inputs() -> String {
    resource("PluginConfig", "none", "{plugins: {}}")
}

/// The same, with the interval for values that come from elsewhere.
pub fn no_inputs_at(interval: &str) -> String {
    resource("PluginConfig", "none", &format!("{{interval: {interval}, plugins: {{}}}}"))
}

/// Reads `plugins` five times a second. `output` is the spec of an OutputConfig.
pub fn polling_config(plugins: &str, output: &str) -> String {
    plugin_config(&format!("{{interval: 200ms, maxReadInterval: 1s, plugins: {{{plugins}}}}}"))
        + &resource("OutputConfig", "test", output)
}

/// An OutputConfig that is named after its kind, in lower case.
pub fn output(kind: &str, options: &str) -> String {
    named_output(&kind.to_lowercase(), kind, options)
}

/// `options` is the inside of a flow mapping.
pub fn named_output(name: &str, kind: &str, options: &str) -> String {
    resource("OutputConfig", name, &format!("{{{kind}: {{{options}}}}}"))
}

/// The OutputConfig `broker`, which sends to this port of loopback.
pub fn broker_output(kind: &str, port: u16, options: &str) -> String {
    named_output("broker", kind, &format!("host: 127.0.0.1, port: {port}, {options}"))
}

/// The RuleConfig `rules`. `spec` needs no braces around it.
pub fn rule_config(spec: &str) -> String {
    resource("RuleConfig", "rules", &format!("\n{spec}"))
}

/// The inputs for the usage of CPU, memory, disks and network.
pub const USAGE_INPUTS: [&str; 11] = [
    "cpu",
    "memory",
    "swap",
    "load",
    "df",
    "disk",
    "interface",
    "contextswitch",
    "fhcount",
    "uptime",
    "vmem",
];
