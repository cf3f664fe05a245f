//! Finds the line of a field. The YAML library gives a position only with an error, so this walks
//! to the field and fails there.

use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::Step;

/// The line of `path` in the document with this index, or of the nearest field above it.
pub fn line_of(text: &str, document: usize, path: &[Step]) -> Option<usize> {
    (0..=path.len()).rev().find_map(|length| {
        let document = serde_yaml::Deserializer::from_str(text).nth(document)?;
        Some(Seek(&path[..length]).deserialize(document).err()?.location()?.line())
    })
}

/// Fails at the end of the path, and at any value that the path cannot go on from.
struct Seek<'a>(&'a [Step]);

impl<'de> DeserializeSeed<'de> for Seek<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seek<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a field further down")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        let [Step::Field(name), rest @ ..] = self.0 else { return Err(de::Error::custom("found")) };
        while let Some(on_path) = fields.next_key_seed(Key { name, is_last: rest.is_empty() })? {
            if on_path {
                fields.next_value_seed(Seek(rest))?
            } else {
                fields.next_value::<IgnoredAny>().map(drop)?
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let [Step::Index(index), rest @ ..] = self.0 else {
            return Err(de::Error::custom("found"));
        };
        for _ in 0..*index {
            items.next_element::<IgnoredAny>()?;
        }
        items.next_element_seed(Seek(rest))?;
        while items.next_element::<IgnoredAny>()?.is_some() {}
        Ok(())
    }
}

/// Says whether a key is on the path, and fails if the path ends with it.
struct Key<'a> {
    name: &'a str,
    is_last: bool,
}

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = bool;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = bool;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a field's name")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        if key == self.name && self.is_last {
            Err(E::custom("found"))
        } else {
            Ok(key == self.name)
        }
    }
}
