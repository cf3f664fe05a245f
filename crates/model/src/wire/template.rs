//! Topics and routing keys with placeholders, such as `{prefix}/{host}/{labels.pod}`.

use std::str::FromStr;

use crate::{Identifier, Labels};

const FIELDS: [&str; 9] = [
    "prefix",
    "node",
    "host",
    "plugin",
    "pluginInstance",
    "type",
    "typeInstance",
    "fullPlugin",
    "fullType",
];

/// Why a text is not a [`Template`].
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum TemplateError {
    #[error("a {{ has no }}")]
    Unclosed,
    #[error("{{{0}}} is not a placeholder; use {known} or labels.NAME", known = FIELDS.join(", "))]
    Unknown(String),
}

#[derive(Clone, Debug)]
enum Piece {
    Text(String),
    Field(&'static str),
    Label(String),
}

/// A text with placeholders, parsed once.
#[derive(Clone, Debug)]
pub struct Template(Vec<Piece>);

/// What the placeholders stand for.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub prefix: &'a str,
    pub node: &'a str,
    pub id: &'a Identifier,
    pub labels: &'a Labels,
}

impl FromStr for Template {
    type Err = TemplateError;

    fn from_str(mut rest: &str) -> Result<Self, TemplateError> {
        let mut pieces = Vec::new();
        while let Some((text, after)) = rest.split_once('{') {
            let (name, after) = after.split_once('}').ok_or(TemplateError::Unclosed)?;
            let label = name.strip_prefix("labels.").filter(|label| !label.is_empty());
            let field = FIELDS.into_iter().find(|field| *field == name).map(Piece::Field);
            let placeholder = field.or(label.map(|label| Piece::Label(label.to_owned())));
            let placeholder = placeholder.ok_or_else(|| TemplateError::Unknown(name.to_owned()))?;
            pieces.extend([Piece::Text(text.to_owned()), placeholder]);
            rest = after;
        }
        pieces.push(Piece::Text(rest.to_owned()));
        Ok(Self(pieces))
    }
}

impl Template {
    pub fn has_labels(&self) -> bool {
        self.0.iter().any(|piece| matches!(piece, Piece::Label(_)))
    }

    fn has(&self, field: &str) -> bool {
        self.0.iter().any(|piece| matches!(piece, Piece::Field(own) if *own == field))
    }

    /// Whether two hosts get different texts.
    pub fn has_host(&self) -> bool {
        self.has("host")
    }

    /// Whether two nodes get different texts for their own series.
    pub fn tells_nodes_apart(&self) -> bool {
        self.has_host() || self.has("node")
    }

    /// The placeholders that it would need to give each series of each node its own text.
    pub fn lacking(&self) -> Vec<&'static str> {
        let has_plugin = self.has("fullPlugin") || self.has("plugin") && self.has("pluginInstance");
        let has_type = self.has("fullType") || self.has("type") && self.has("typeInstance");
        let parts = [
            ("{host}", self.tells_nodes_apart()),
            ("{fullPlugin}", has_plugin),
            ("{fullType}", has_type),
        ];
        parts.into_iter().filter(|(_, is_there)| !is_there).map(|(name, _)| name).collect()
    }

    /// The prefix is the user's own text, and goes in as it is. Every other value, empty if it is
    /// absent, goes through `escape`.
    pub fn render(&self, subject: Subject, escape: impl Fn(&str) -> String) -> String {
        let id = subject.id;
        let full = |name: &str, instance: &str| match instance {
            "" => escape(name),
            _ => escape(&format!("{name}-{instance}")),
        };
        let render = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Label(name) => escape(subject.labels.get(name).unwrap_or_default()),
            Piece::Field("prefix") => subject.prefix.to_owned(),
            Piece::Field("node") => escape(subject.node),
            Piece::Field("host") => escape(&id.host),
            Piece::Field("plugin") => escape(&id.plugin),
            Piece::Field("pluginInstance") => escape(&id.plugin_instance),
            Piece::Field("type") => escape(&id.type_name),
            Piece::Field("typeInstance") => escape(&id.type_instance),
            Piece::Field("fullPlugin") => full(&id.plugin, &id.plugin_instance),
            Piece::Field(_) => full(&id.type_name, &id.type_instance),
        };
        self.0.iter().map(render).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_escaped_and_never_read_as_placeholders() {
        let template: Template = "{prefix}/{labels.pod}/{labels.no}/{fullType}".parse().unwrap();
        let id = Identifier::parse("h/df/gauge-used").unwrap();
        let labels = Labels::new([("pod", "{host}")]);
        let subject = Subject { prefix: "a/b", node: "n", id: &id, labels: &labels };
        let rendered = template.render(subject, |value| format!("<{value}>"));
        assert_eq!(rendered, "a/b/<{host}>/<>/<gauge-used>");
    }

    #[test]
    fn a_wrong_placeholder_is_named() {
        let error = |text: &str| text.parse::<Template>().unwrap_err();
        assert_eq!(error("a/{hots}"), TemplateError::Unknown("hots".into()));
        assert_eq!(error("a/{host"), TemplateError::Unclosed);
    }
}
