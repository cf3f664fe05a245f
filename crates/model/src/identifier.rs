//! collectd's five-part name of a series: `host/plugin[-instance]/type[-instance]`.

use std::borrow::Cow;
use std::fmt;

use crate::Text;

/// A text that is not a collectd identifier.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("\"{0}\" is not an identifier; write host/plugin[-instance]/type[-instance]")]
pub struct IdentifierError(pub String);

/// An absent instance is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Identifier {
    pub host: Text,
    pub plugin: Text,
    pub plugin_instance: Text,
    pub type_name: Text,
    pub type_instance: Text,
}

/// An identifier that borrows from the message it was read from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IdentifierRef<'a> {
    pub host: &'a str,
    pub plugin: &'a str,
    pub plugin_instance: &'a str,
    pub type_name: &'a str,
    pub type_instance: &'a str,
}

impl<'a> IdentifierRef<'a> {
    /// Cuts at the first two slashes, then at the first dash of the second and third piece.
    pub fn parse(text: &'a str) -> Result<Self, IdentifierError> {
        let mut pieces = text.splitn(3, '/');
        let (Some(host), Some(plugin), Some(type_name)) =
            (pieces.next(), pieces.next(), pieces.next())
        else {
            return Err(IdentifierError(text.to_owned()));
        };
        let (plugin, plugin_instance) = plugin.split_once('-').unwrap_or((plugin, ""));
        let (type_name, type_instance) = type_name.split_once('-').unwrap_or((type_name, ""));
        Ok(Self { host, plugin, plugin_instance, type_name, type_instance })
    }

    pub fn fields(&self) -> [&'a str; 5] {
        [self.host, self.plugin, self.plugin_instance, self.type_name, self.type_instance]
    }

    /// Copies the fields, with their slashes removed as [`Identifier::field`] does.
    pub fn to_identifier(&self) -> Identifier {
        let [host, plugin, plugin_instance, type_name, type_instance] =
            self.fields().map(|field| Text::from(Identifier::field(field)));
        Identifier { host, plugin, plugin_instance, type_name, type_instance }
    }
}

impl Identifier {
    pub fn parse(text: &str) -> Result<Self, IdentifierError> {
        IdentifierRef::parse(text).map(|id| id.to_identifier())
    }

    pub fn as_ref(&self) -> IdentifierRef<'_> {
        IdentifierRef {
            host: &self.host,
            plugin: &self.plugin,
            plugin_instance: &self.plugin_instance,
            type_name: &self.type_name,
            type_instance: &self.type_instance,
        }
    }

    /// Text fit for a field: `/` alone is `root`, a leading slash goes, and others become `_`.
    pub fn field(text: &str) -> Cow<'_, str> {
        match text.strip_prefix('/').unwrap_or(text) {
            "" if text == "/" => "root".into(),
            rest if rest.contains('/') => rest.replace('/', "_").into(),
            rest => rest.into(),
        }
    }
}

impl fmt::Display for IdentifierRef<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.host)?;
        for (name, instance) in
            [(self.plugin, self.plugin_instance), (self.type_name, self.type_instance)]
        {
            write!(out, "/{name}")?;
            if !instance.is_empty() {
                write!(out, "-{instance}")?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Identifier {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_ref().fmt(out)
    }
}

/// FNV-1a. It ends up in topics and file names, so it must never change.
pub fn stable_hash(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3)
    })
}

/// At most `limit` bytes (17 or more). Longer text is cut and ends in a hash of the whole, so
/// names that differ only near their end stay distinct.
pub fn shorten(text: &str, limit: usize) -> Cow<'_, str> {
    if text.len() <= limit {
        return text.into();
    }
    let kept = text.floor_char_boundary(limit.saturating_sub(17));
    format!("{}_{:016x}", &text[..kept], stable_hash(text.as_bytes())).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parses_instances_with_dashes_and_slashes() {
        let id = Identifier::parse("web-1/df-var-log/df_complex-a/b").unwrap();
        assert_eq!(id.as_ref().fields(), ["web-1", "df", "var-log", "df_complex", "a_b"]);
        assert_eq!(id.to_string(), "web-1/df-var-log/df_complex-a_b");
        assert!(Identifier::parse("host/load").is_err());
    }

    #[test]
    fn long_names_stay_distinct_and_within_the_limit() {
        let [a, b] = ["a", "b"].map(|end| shorten(&("é".repeat(100) + end), 127).into_owned());
        assert!(a != b && a.len() <= 127);
    }
}
