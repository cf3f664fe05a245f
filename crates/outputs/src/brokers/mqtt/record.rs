//! An MQTT message as it waits in the queue: its role, its topic's length as a big-endian `u16`,
//! the topic, and the payload.

/// How a message is published. The numbers are kept in spools, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Role {
    Value = 0,
    /// The first element of a cycle's JSON array. Arrays are made when they are sent, so that they
    /// fit the limit of the broker that gets them.
    FirstOfBatch = 1,
    NextOfBatch = 2,
    /// Never retained.
    Notification = 3,
    /// The first members of a cycle's flat object. The payload is the object's time, and then each
    /// member after a comma, so that an object can begin with any of its records.
    FirstOfObject = 4,
    NextOfObject = 5,
    /// The first of a cycle's lines, with its line end.
    FirstOfLines = 6,
    NextOfLines = 7,
}

impl Role {
    const ALL: [Self; 8] = [
        Self::Value,
        Self::FirstOfBatch,
        Self::NextOfBatch,
        Self::Notification,
        Self::FirstOfObject,
        Self::NextOfObject,
        Self::FirstOfLines,
        Self::NextOfLines,
    ];
}

/// A message that has been read back from the queue.
pub struct MqttRecord<'a> {
    pub role: Role,
    pub topic: &'a [u8],
    pub payload: &'a [u8],
}

impl<'a> MqttRecord<'a> {
    /// What comes before the topic.
    pub fn head(role: Role, topic: &str) -> [u8; 3] {
        let [high, low] = (topic.len() as u16).to_be_bytes();
        [role as u8, high, low]
    }

    pub fn parse(message: &'a [u8]) -> Option<Self> {
        let (&[role, high, low], rest) = message.split_first_chunk()?;
        let (topic, payload) = rest.split_at_checked(u16::from_be_bytes([high, low]).into())?;
        Some(Self { role: *Role::ALL.get(usize::from(role))?, topic, payload })
    }
}
