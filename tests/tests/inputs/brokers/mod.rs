//! The inputs that subscribe to a broker.

mod amqp;
mod mqtt;

use pollard_tests::{Agent, resource, wait_for};

/// A PluginConfig with one subscription, `test`.
fn subscription(kind: &str, port: u16, options: &str) -> String {
    let test = format!("{{host: 127.0.0.1, port: {port}, {options}}}");
    let spec = format!("{{plugins: {{{kind}: {{subscriptions: {{test: {test}}}}}}}}}");
    resource("PluginConfig", "subscribe", &spec)
}

/// The value of a series on the page in collectd's naming, once it is there.
#[track_caller]
fn received(agent: &Agent, series: &str) -> f64 {
    wait_for(series, || agent.page("/metrics/collectd").get(series))
}
