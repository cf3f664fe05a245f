//! From text to a list of nodes.

use super::operator::Operator;
use super::{Error, MAX_WORDS};

/// What a name in an expression stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    /// The column with this index: one value for each row.
    Column(usize),
    /// The scalar with this index: one value for all rows.
    Scalar(usize),
}

/// One word of an expression.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Node {
    Number(f64),
    Operand(Operand),
    /// `PREV(name)`
    Previous(usize),
    Operator(Operator),
}

/// A parsed expression, which a [`Machine`](super::Machine) evaluates.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    pub(super) nodes: Vec<Node>,
}

impl Expression {
    /// Reads comma-separated words; `resolve` says what each name stands for.
    ///
    /// As in rrdtool, an operator wins over a name, and the last word cannot be a number.
    pub fn parse(text: &str, resolve: impl Fn(&str) -> Option<Operand>) -> Result<Self, Error> {
        if text.is_empty() {
            return Err(Error::Empty);
        }
        let mut nodes = Vec::new();
        let mut rest = text;
        while !rest.is_empty() {
            if nodes.len() == MAX_WORDS {
                return Err(Error::TooLong);
            }
            let split = rest.split_once(',');
            let (word, after) = split.unwrap_or((rest, ""));
            let previous = word.strip_prefix("PREV(").and_then(|name| name.strip_suffix(')'));
            nodes.push(if let Some(value) = split.and_then(|_| number(word)) {
                Node::Number(value)
            } else if let Some(operator) = Operator::from_word(word) {
                Node::Operator(operator)
            } else if let Some(name) = previous {
                match resolve(name).ok_or_else(|| Error::NoSuchVariable(name.into()))? {
                    Operand::Column(index) => Node::Previous(index),
                    scalar => Node::Operand(scalar),
                }
            } else {
                Node::Operand(resolve(word).ok_or_else(|| Error::Unreadable(rest.into()))?)
            });
            rest = after;
        }
        Ok(Self { nodes })
    }

    /// The index of each column that it reads, once for each mention.
    pub fn columns(&self) -> impl Iterator<Item = usize> + '_ {
        self.nodes.iter().filter_map(|node| match *node {
            Node::Operand(Operand::Column(index)) | Node::Previous(index) => Some(index),
            _ => None,
        })
    }
}

fn number(word: &str) -> Option<f64> {
    let plain = word.bytes().all(|byte| byte.is_ascii_digit() || b".e+-".contains(&byte));
    plain.then(|| crate::number::parse(word).ok()).flatten()
}
