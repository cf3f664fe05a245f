//! An AMQP message as it waits in the queue: a byte for the kind of its body, a byte for its
//! routing key's length, the key, and the body.

/// How a body is written. The numbers are kept in spools, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum BodyFormat {
    Command = 0,
    Json = 1,
    Graphite = 2,
}

/// A message that has been read back from the queue.
pub struct AmqpRecord<'a> {
    pub content_type: &'static str,
    pub key: &'a str,
    pub body: &'a [u8],
}

impl<'a> AmqpRecord<'a> {
    /// What comes before the key.
    pub fn head(format: BodyFormat, key: &str) -> [u8; 2] {
        [format as u8, key.len() as u8]
    }

    pub fn parse(message: &'a [u8]) -> Option<Self> {
        let (&[kind, length], rest) = message.split_first_chunk()?;
        let content_types = ["text/collectd", "application/json", "text/graphite"];
        let (key, body) = rest.split_at_checked(length.into())?;
        let content_type = content_types.get(usize::from(kind))?;
        Some(Self { content_type, key: str::from_utf8(key).ok()?, body })
    }
}
