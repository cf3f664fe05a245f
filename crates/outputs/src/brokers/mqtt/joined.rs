//! One message that is made of several records: a JSON array, a flat object, or lines.

use super::record::{MqttRecord, Role};

const OBJECT_START: &[u8] = br#"{"time":"#;

/// A message that may still grow.
#[derive(Default)]
pub struct Joined {
    pub topic: Vec<u8>,
    payload: Vec<u8>,
    /// How many records it holds.
    pub messages: usize,
    /// The role of the records that may follow.
    next: Option<Role>,
}

impl Joined {
    /// The record must have a role that is joined.
    pub fn begin(&mut self, record: &MqttRecord) {
        let (start, next): (&[u8], _) = match record.role {
            Role::FirstOfObject | Role::NextOfObject => (OBJECT_START, Role::NextOfObject),
            Role::FirstOfLines | Role::NextOfLines => (b"", Role::NextOfLines),
            _ => (b"[", Role::NextOfBatch),
        };
        record.topic.clone_into(&mut self.topic);
        start.clone_into(&mut self.payload);
        self.payload.extend_from_slice(record.payload);
        self.messages = 1;
        self.next = Some(next);
    }

    /// Adds the record if it belongs here, and the topic and payload then have at most `max_bytes`.
    pub fn add(&mut self, record: &MqttRecord, max_bytes: usize) -> bool {
        let bytes = self.topic.len() + self.payload.len() + record.payload.len() + 2;
        if self.next != Some(record.role) || self.topic != record.topic || bytes > max_bytes {
            return false;
        }
        let mut payload = record.payload;
        match record.role {
            Role::NextOfObject => {
                // The first record of its own object may have been dropped.
                let Some(comma) = memchr::memchr(b',', payload) else { return false };
                if !self.payload[OBJECT_START.len()..].starts_with(&payload[..=comma]) {
                    return false;
                }
                payload = &payload[comma..];
            }
            Role::NextOfBatch => self.payload.push(b','),
            _ => {}
        }
        self.payload.extend_from_slice(payload);
        self.messages += 1;
        true
    }

    /// Completes the payload. Nothing can be added afterwards.
    pub fn end(&mut self) {
        match self.next.take() {
            Some(Role::NextOfBatch) => self.payload.push(b']'),
            Some(Role::NextOfObject) => self.payload.push(b'}'),
            _ => {}
        }
    }

    pub fn payload(&self) -> &[u8] {
        &self.payload
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_object_takes_only_members_of_its_own_time() {
        let member = |payload: &'static str| MqttRecord {
            role: Role::NextOfObject,
            topic: b"t",
            payload: payload.as_bytes(),
        };
        let mut joined = Joined::default();
        joined.begin(&member(r#"1.50,"a":1"#));
        assert!(joined.add(&member(r#"1.50,"b":2,"c":3"#), 100));
        assert!(!joined.add(&member(r#"1.5,"a":4"#), 100));
        assert!(!joined.add(&member(r#"1.50,"d":4"#), 30));
        joined.end();
        assert_eq!(joined.payload(), br#"{"time":1.50,"a":1,"b":2,"c":3}"#);
    }
}
