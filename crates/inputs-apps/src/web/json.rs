//! Walks a JSON document without building it, so its size costs no memory.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

/// Shows `each` the path and the text of every number, string and boolean; `true` is `1`. Arrays
/// and objects may be nested 127 deep.
pub fn leaves(document: &[u8], mut each: impl FnMut(&[String], &str)) -> serde_json::Result<()> {
    let document = document.strip_prefix("\u{feff}".as_bytes()).unwrap_or(document);
    let mut reader = serde_json::Deserializer::from_slice(document);
    Walk { path: Vec::new(), each: &mut each }.deserialize(&mut reader)?;
    reader.end()
}

struct Walk<F> {
    path: Vec<String>,
    each: F,
}

impl<'de, F: FnMut(&[String], &str)> DeserializeSeed<'de> for &mut Walk<F> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        reader.deserialize_any(self)
    }
}

impl<'de, F: FnMut(&[String], &str)> Visitor<'de> for &mut Walk<F> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("JSON")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        (self.each)(&self.path, text);
        Ok(())
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<(), E> {
        self.visit_u64(value.into())
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<(), E> {
        self.visit_str(itoa::Buffer::new().format(value))
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<(), E> {
        self.visit_str(itoa::Buffer::new().format(value))
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<(), E> {
        self.visit_str(&format!("{value:?}"))
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        for index in 0_u64.. {
            self.path.push(index.to_string());
            let item = items.next_element_seed(&mut *self)?;
            self.path.pop();
            if item.is_none() {
                break;
            }
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some(key) = entries.next_key()? {
            self.path.push(key);
            entries.next_value_seed(&mut *self)?;
            self.path.pop();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn deep_nesting_is_an_error() {
        let error = leaves("[".repeat(100_000).as_bytes(), |_, _| {}).unwrap_err();
        assert!(error.to_string().contains("recursion limit"), "{error}");
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_leaf_is_where_its_path_says(text in r#"(\[|\]|\{"a":|\}|,|,"b":|7|null){0,9}"#) {
            let mut found = Vec::new();
            let walked = leaves(text.as_bytes(), |path, leaf| {
                found.push((String::from_iter(path.iter().map(|it| format!("/{it}"))), leaf.to_owned()))
            });
            let document = serde_json::from_str::<serde_json::Value>(&text);
            prop_assert_eq!(walked.is_ok(), document.is_ok());
            for (pointer, leaf) in found.iter().filter(|_| walked.is_ok()) {
                prop_assert_eq!(&document.as_ref().unwrap().pointer(pointer).unwrap().to_string(), leaf);
            }
        }
    }
}
