//! Where a PluginConfig's inputs run: on each node, for each pod, or once in the cluster.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Plugin, Running};
use crate::fields::Match;
use crate::{NodeSelector, Problems};

/// The fields that make a PluginConfig stand alone.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Scope {
    /// Runs the plugins once for each of these pods, on its node. Their options may hold
    /// `{pod.ip}`, `{pod.name}`, `{pod.namespace}` and `{pod.port.NAME}`, and a host defaults to the
    /// pod's address. The resource is not merged with others.
    pub pods: Option<PodSelector>,
    /// On how many of the selected nodes the plugins run.
    pub run_on: RunOn,
}

/// On how many nodes a PluginConfig runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum RunOn {
    /// On all.
    #[default]
    EachNode,
    /// On one that the operator chooses. The resource is not merged with others, and the host of
    /// its series is `hostname`, or else its name.
    OneNode,
}

/// Some of the running pods.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PodSelector {
    /// The pods' namespaces, by name or /regex/. Without it, all.
    #[schemars(length(max = 256))]
    pub namespaces: Vec<Match>,
    /// The pods' labels. Without it, any.
    pub selector: NodeSelector,
    /// The pod labels that series get, by key or /regex/. `app.x/y` becomes `label_app_x_y`.
    #[schemars(length(max = 32))]
    pub labels: Vec<Match>,
}

impl PodSelector {
    pub fn selects<'a>(&self, namespace: &str, label: impl Fn(&str) -> Option<&'a str>) -> bool {
        let is_listed = self.namespaces.iter().any(|entry| entry.is_match(namespace));
        (self.namespaces.is_empty() || is_listed) && self.selector.matches_by(label)
    }

    pub(super) fn check(&self, problems: &mut Problems) {
        problems.at("selector", |problems| self.selector.check(problems));
    }
}

impl Scope {
    /// The field that makes it stand alone, as a message names it.
    fn cause(&self) -> Option<&'static str> {
        match (&self.pods, self.run_on) {
            (Some(_), _) => Some("pods"),
            (None, RunOn::OneNode) => Some("runOn: oneNode"),
            (None, RunOn::EachNode) => None,
        }
    }

    pub(super) fn check(&self, spec: &Value, problems: &mut Problems) {
        let Some(cause) = self.cause() else { return };
        if let Some(pods) = &self.pods {
            problems.at("pods", |problems| pods.check(problems));
            if self.run_on == RunOn::OneNode {
                problems
                    .add_at("runOn", "with pods, each pod is read once already, on its own node");
            }
        }
        if spec["priority"].as_i64().is_some_and(|priority| priority != 0) {
            let why =
                format!("has no effect, since a resource with {cause} is not merged with others");
            problems.add_at("priority", why);
        }
        if spec.get("timeout").is_some() {
            let why = format!("holds for a whole node; set it in a resource without {cause}");
            problems.add_at("timeout", why);
        }
        let is_enabled = |options: &Value| {
            Running::deserialize(options).is_ok_and(|running| running.enabled != Some(false))
        };
        let plugins = spec["plugins"].as_object().into_iter().flatten();
        if !plugins.map(|(_, options)| options).any(is_enabled) {
            problems.add(format!("a resource with {cause} stands alone, so it needs plugins"));
        }
    }

    /// The options that the plugin's own check gets, unless they cannot work in this scope.
    pub(super) fn options_to_check(
        &self,
        plugin: &Plugin,
        options: &Value,
        problems: &mut Problems,
    ) -> Option<Value> {
        if let Some(cause) = self.cause().filter(|_| options.get("podAnnotations").is_some()) {
            let why = format!("finds each node's pods by itself; use a resource without {cause}");
            problems.add_at("podAnnotations", why);
        }
        match (plugin.servers, &self.pods) {
            (Some(servers), Some(_)) => {
                let filled = servers.options_for(options, &super::PodFacts::EXAMPLE);
                filled.map_err(|problem| problems.add(problem)).ok()
            }
            (None, Some(_)) => {
                let able = Plugin::all().filter(|plugin| plugin.servers.is_some());
                let able = Vec::from_iter(able.map(|plugin| plugin.name)).join(", ");
                problems
                    .add(format!("asks no server, so it cannot follow pods; these can: {able}"));
                None
            }
            (Some(servers), None) => {
                let mut entries = servers.each(options).into_iter();
                let Some((path, _)) = entries.find(|(_, entry)| servers.needs_a_pod(entry)) else {
                    return Some(options.clone());
                };
                problems.add_below(path, "a placeholder or a port's name needs spec.pods");
                None
            }
            (None, None) => Some(options.clone()),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::{Kind, Resource};

    #[test]
    fn what_cannot_work_in_a_scope_is_refused_by_name() {
        let with_pods = |plugins| json!({"pods": {}, "plugins": plugins});
        for (spec, problem) in [
            (json!({"pods": {}}), "spec: a resource with pods stands alone"),
            (with_pods(json!({"cpu": {}})), "spec.plugins.cpu: asks no server"),
            (with_pods(json!({"nginx": {"url": "http://{pod.IP}"}})), "did you mean \"ip\"?"),
            (with_pods(json!({"chrony": {"port": "A B"}})), "cannot be a port's name"),
            (with_pods(json!({"nginx": {"url": "ftp://{pod.ip}"}})), "nginx.url: write it like"),
            (with_pods(json!({"prometheus": {"podAnnotations": {}}})), "podAnnotations: finds"),
            (json!({"pods": {}, "runOn": "oneNode", "plugins": {"redis": {}}}), "spec.runOn: "),
            (json!({"runOn": "oneNode", "timeout": 3, "plugins": {"redis": {}}}), "spec.timeout: "),
            (
                json!({"plugins": {"redis": {"nodes": [{"host": "{pod.ip}"}]}}}),
                "spec.plugins.redis.nodes[0]: a placeholder or a port's name needs spec.pods",
            ),
        ] {
            let problems = Resource::validated(Kind::PluginConfig, "a", spec).unwrap_err();
            assert!(problems[0].to_string().contains(problem), "{}", problems[0]);
        }
    }
}
