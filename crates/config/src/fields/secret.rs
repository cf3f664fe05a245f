//! Passwords, tokens and keys. A resource names where one is kept; whoever loads the resource
//! puts the text in its place.

use std::borrow::Cow;
use std::fmt;
use std::path::PathBuf;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize, Serializer};

/// Where a secret is kept. Set exactly one.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum SecretSource {
    SecretKeyRef(SecretKey),
    File(PathBuf),
    Env(String),
}

/// A key of a Kubernetes Secret.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct SecretKey {
    pub name: String,
    pub key: String,
}

/// A secret's text, which neither `Debug` nor `Serialize` shows.
#[derive(Clone, Default, PartialEq, Deserialize)]
pub struct Secret {
    // Absent while a resource is validated, which happens before its secrets are looked up.
    #[serde(default)]
    resolved: String,
}

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self { resolved: text.into() }
    }

    pub fn expose(&self) -> &str {
        &self.resolved
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("<secret>")
    }
}

impl Serialize for Secret {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_none()
    }
}

impl JsonSchema for Secret {
    fn schema_name() -> Cow<'static, str> {
        "Secret".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        schemars::json_schema!({
            "type": "object",
            "x-pollard-format": "secret",
            "minProperties": 1,
            "maxProperties": 1,
            "properties": {
                "secretKeyRef": {
                    "description": "A key of a Secret in the operator's namespace.",
                    "type": "object",
                    "required": ["name", "key"],
                    "properties": {"name": {"type": "string"}, "key": {"type": "string"}},
                },
                "file": {"description": "A file; not in a cluster.", "type": "string"},
                "env": {"description": "An environment variable; not in a cluster.", "type": "string"},
            },
        })
    }
}
