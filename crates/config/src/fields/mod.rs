//! Field types that many options share.

mod duration;
mod pattern;
mod secret;
mod size;
mod tls;

pub use duration::Period;
pub use pattern::{IgnoreList, Match, Regex};
pub use secret::{Secret, SecretKey, SecretSource};
pub use size::ByteSize;
pub use tls::{TlsClient, TlsServer};

/// Makes a type that is written as text a field: it is read with its `FromStr` and written with
/// its `Display`. `$schema` names the format, which `schema::check` must know.
macro_rules! text_field {
    ($type:ident, $schema:tt) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                match serde_json::Value::deserialize(deserializer)? {
                    serde_json::Value::String(text) => text.parse(),
                    other => other.to_string().parse(),
                }
                .map_err(serde::de::Error::custom)
            }
        }

        impl schemars::JsonSchema for $type {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!($schema)
            }
        }
    };
}
use text_field;
