//! A validated resource of one of the three kinds.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fields::SecretSource;
use crate::regexes::{Regexes, TooManyRegexes};
use crate::{NodeSelector, Problem, Problems, outputs, plugins, redact, rules, schema};

pub const GROUP: &str = "pollard.dev";
pub const VERSION: &str = "v1alpha1";
pub const API_VERSION: &str = "pollard.dev/v1alpha1";

/// A kind of custom resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Kind {
    PluginConfig,
    OutputConfig,
    RuleConfig,
}

/// The fields that every kind has.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Placement {
    /// The nodes that this resource applies to. Without it, all.
    pub node_selector: Option<NodeSelector>,
    /// Where two resources disagree, the higher priority wins; at equal priority, the name that
    /// sorts later.
    pub priority: i32,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::PluginConfig, Self::OutputConfig, Self::RuleConfig];

    pub fn name(self) -> &'static str {
        match self {
            Self::PluginConfig => "PluginConfig",
            Self::OutputConfig => "OutputConfig",
            Self::RuleConfig => "RuleConfig",
        }
    }

    /// The whole schema of `spec`.
    pub fn schema(self) -> Value {
        self.schema_for(None)
    }

    /// As [`Resource::add_regexes_to`], for a spec that need not be valid.
    pub fn add_regexes(self, spec: &Value, regexes: &mut Regexes) -> Result<(), TooManyRegexes> {
        regexes.add_spec(&self.schema_for(Some(spec)), spec)
    }

    /// With a `spec`, plugins and outputs that it does not name are left out, but for their names.
    /// That keeps the agent from building, and paging in, what it does not run.
    fn schema_for(self, spec: Option<&Value>) -> Value {
        let mut schema = match self {
            Self::PluginConfig => plugins::spec_schema(spec),
            Self::OutputConfig => outputs::spec_schema(spec),
            Self::RuleConfig => schema::of::<rules::RuleSpec>(),
        };
        schema::extend(&mut schema, schema::of::<Placement>());
        schema
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}

/// Once its secrets are resolved, `spec` holds them; `Debug` therefore leaves it out.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Resource {
    pub kind: Kind,
    pub name: String,
    pub spec: Value,
}

impl Resource {
    /// Checks `spec` and reports every problem, each with its path from `spec`.
    pub fn validated(kind: Kind, name: &str, spec: Value) -> Result<Self, Vec<Problem>> {
        let mut spec = if spec.is_null() { json!({}) } else { spec };
        let mut problems = Problems::default();
        problems.at("spec", |problems| {
            let schema = kind.schema_for(Some(&spec));
            let mut regexes = Regexes::default();
            if let Err(problem) = regexes.add_spec(&schema, &spec) {
                return problems.add(problem);
            }
            schema::check(&schema, &mut spec, problems);
            if !problems.is_empty() {
                return;
            }
            if let Some(Placement { node_selector: Some(selector), .. }) = problems.parse(&spec) {
                problems.at("nodeSelector", |problems| selector.check(problems));
            }
            match kind {
                Kind::PluginConfig => plugins::check_spec(&spec, problems),
                Kind::OutputConfig => outputs::check_spec(&spec, problems),
                Kind::RuleConfig => rules::check_spec(&spec, problems),
            }
        });
        if problems.is_empty() {
            Ok(Self { kind, name: name.to_owned(), spec })
        } else {
            Err(problems.into_vec())
        }
    }

    /// Puts the text of each secret in the place of its reference. `look_up` says why it cannot.
    pub fn resolve_secrets(
        mut self,
        look_up: &mut dyn FnMut(&SecretSource) -> Result<String, String>,
    ) -> Result<Self, Vec<Problem>> {
        let schema = self.kind.schema_for(Some(&self.spec));
        redact::register_plain(&self.spec);
        let mut resolve = |value: &mut Value, problems: &mut Problems| match problems
            .parse(value)
            .as_ref()
            .map(&mut *look_up)
        {
            Some(Ok(text)) => {
                redact::register(&text);
                *value = json!({"resolved": text});
            }
            Some(Err(reason)) => problems.add(reason),
            None => {}
        };
        let mut problems = Problems::default();
        problems.at("spec", |problems| {
            schema::for_each_of_format("secret", &schema, &mut self.spec, problems, &mut resolve)
        });
        if problems.is_empty() { Ok(self) } else { Err(problems.into_vec()) }
    }

    /// Compiles its regular expressions, unless they are too much beside those in `regexes`.
    pub fn add_regexes_to(&self, regexes: &mut Regexes) -> Result<(), TooManyRegexes> {
        self.kind.add_regexes(&self.spec, regexes)
    }

    /// Whether it is a PluginConfig with `runOn: oneNode`.
    pub fn runs_on_one_node(&self) -> bool {
        self.kind == Kind::PluginConfig && self.spec["runOn"] == "oneNode"
    }

    /// Whether it is a PluginConfig with `pods`.
    pub fn follows_pods(&self) -> bool {
        self.kind == Kind::PluginConfig && self.spec["pods"].is_object()
    }

    /// Whether it is left out of the merge, and runs its own inputs.
    pub fn stands_alone(&self) -> bool {
        self.runs_on_one_node() || self.follows_pods()
    }

    pub fn placement(&self) -> Placement {
        Placement::deserialize(&self.spec).unwrap_or_default()
    }
}

impl fmt::Debug for Resource {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}/{}", self.kind, self.name)
    }
}
