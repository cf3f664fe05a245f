//! Keeps two resources from reading one pod into the same series.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

/// For each name under which a pod is read, the input that reads it.
#[derive(Default)]
pub struct PodReaders(Mutex<HashMap<String, String>>);

/// Frees its names when it is dropped.
pub struct Claim {
    readers: Arc<PodReaders>,
    names: Vec<String>,
}

impl PodReaders {
    /// The error is the input that has one of the names already.
    pub fn claim(self: &Arc<Self>, names: &[String], input: &str) -> Result<Claim, String> {
        let mut taken = self.0.lock();
        if let Some(other) = names.iter().find_map(|name| taken.get(name)) {
            return Err(other.clone());
        }
        taken.extend(names.iter().map(|name| (name.clone(), input.to_owned())));
        Ok(Claim { readers: self.clone(), names: names.to_vec() })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut taken = self.readers.0.lock();
        self.names.iter().for_each(|name| drop(taken.remove(name)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_has_one_reader_at_a_time() {
        let readers = Arc::<PodReaders>::default();
        let names = ["a".to_owned(), "b".to_owned()];
        let first = readers.claim(&names[1..], "first").unwrap();
        assert_eq!(readers.claim(&names, "second").err().as_deref(), Some("first"));
        drop(first);
        assert!(readers.claim(&names, "second").is_ok());
    }
}
