//! Fills in the templates of topics.

use anyhow::Result;
use pollard_model::wire::template::{Subject, Template};
use pollard_model::{Identifier, Labels, Text, shorten};

/// Far below the protocol's 65,535 bytes, and above any name that an input makes.
const MAX_TOPIC: usize = 8192;

/// What the placeholders that no series has stand for.
pub struct Topics {
    pub prefix: String,
    pub node: String,
}

impl Topics {
    pub fn render(&self, template: &Template, id: &Identifier, labels: &Labels) -> Box<str> {
        let subject = Subject { prefix: &self.prefix, node: &self.node, id, labels };
        let topic = template.render(subject, topic_level);
        let topic = topic.strip_prefix('/').filter(|_| self.prefix.is_empty()).unwrap_or(&topic);
        shorten(topic, MAX_TOPIC).into()
    }

    /// A topic that is about a host as a whole.
    pub fn of_host(&self, template: &str, host: &Text) -> Result<String> {
        let id = Identifier { host: host.clone(), ..Identifier::default() };
        Ok(self.render(&template.parse()?, &id, &Labels::default()).into())
    }
}

/// Text fit for one level of a topic. Brokers close the connection over a wildcard, a control
/// character or one of Unicode's non-characters.
pub fn topic_level(text: &str) -> String {
    let is_forbidden = |c: char| {
        matches!(c, '+' | '#' | '/' | '\u{fdd0}'..='\u{fdef}')
            || c.is_control()
            || u32::from(c) & 0xfffe == 0xfffe
    };
    if text.is_empty() { "_".into() } else { text.replace(is_forbidden, "_") }
}
