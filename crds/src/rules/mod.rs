//! RuleConfig.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use crate::Problems;

/// What happens to values between the inputs and the outputs.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
pub struct RuleSpec {}

pub(crate) fn check_spec(spec: &Value, problems: &mut Problems) {
    problems.parse::<RuleSpec>(spec);
}
