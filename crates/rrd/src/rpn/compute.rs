//! The expression of a `COMPUTE` source, and its 80 bytes in the file's header.

use super::Error;
use super::expression::{Expression, Node, Operand};
use super::machine::{Clock, Column, Machine};
use super::operator::Operator;

/// A stored node is a code, a byte of padding, and a 16-bit constant or source index.
const NODE_BYTES: usize = 4;
const MAX_NODES: usize = 19;
const CONSTANT: u8 = 0;
const SOURCE: u8 = 1;
const END: u8 = 32;

/// An expression over earlier sources that fits in a file's header.
#[derive(Clone, Debug, PartialEq)]
pub struct Compute(Expression);

impl Compute {
    /// Reads an expression in which the names of `sources` may appear.
    pub fn parse(text: &str, sources: &[impl AsRef<str>]) -> Result<Self, Error> {
        let resolve = |name: &str| {
            sources.iter().position(|source| source.as_ref() == name).map(Operand::Column)
        };
        let expression = Expression::parse(text, resolve).map_err(|_| Error::BadCompute)?;
        let fits = |value: f64| f64::from(value as i16) == value;
        for node in &expression.nodes {
            match *node {
                Node::Previous(_) => return Err(Error::ComputeOperator),
                Node::Operator(operator) if operator.needs_series() => {
                    return Err(Error::ComputeOperator);
                }
                Node::Number(value) if !fits(value) => return Err(Error::ComputeConstant),
                Node::Operand(Operand::Column(index)) if !fits(index as f64) => {
                    return Err(Error::BadCompute);
                }
                _ => {}
            }
        }
        match expression.nodes.len() {
            ..=MAX_NODES => Ok(Self(expression)),
            count => Err(Error::ComputeTooLong(count)),
        }
    }

    /// Reads the stored form.
    pub fn decode(bytes: &[u8; 80], big_endian: bool) -> Result<Self, Error> {
        let mut nodes = Vec::new();
        for &[code, _, first, second] in bytes.as_chunks::<NODE_BYTES>().0 {
            let value =
                i16::from_le_bytes(if big_endian { [second, first] } else { [first, second] });
            nodes.push(match code {
                END => return Ok(Self(Expression { nodes })),
                CONSTANT => Node::Number(value.into()),
                SOURCE => {
                    Node::Operand(Operand::Column(value.try_into().map_err(|_| Error::Damaged)?))
                }
                _ => Node::Operator(
                    Operator::from_code(code)
                        .filter(|operator| !operator.needs_series())
                        .ok_or(Error::Damaged)?,
                ),
            });
        }
        Err(Error::Damaged)
    }

    /// The stored form, little-endian.
    pub fn encode(&self) -> [u8; 80] {
        let nodes = self.0.nodes.iter().map(|node| match *node {
            Node::Number(value) => (CONSTANT, value as i16),
            Node::Operator(operator) => (operator as u8, 0),
            Node::Operand(Operand::Column(index) | Operand::Scalar(index))
            | Node::Previous(index) => (SOURCE, index as i16),
        });
        let mut bytes = [0; 80];
        for (slot, (code, value)) in
            bytes.as_chunks_mut::<NODE_BYTES>().0.iter_mut().zip(nodes.chain([(END, 0)]))
        {
            let [low, high] = value.to_le_bytes();
            *slot = [code, 0, low, high];
        }
        bytes
    }

    /// The expression as text, given the names of the file's sources.
    pub fn text(&self, sources: &[impl AsRef<str>]) -> String {
        let words = self.0.nodes.iter().map(|node| match *node {
            Node::Number(value) => (value as i16).to_string(),
            Node::Operator(operator) => operator.word().into(),
            Node::Operand(Operand::Column(index) | Operand::Scalar(index))
            | Node::Previous(index) => sources.get(index).map_or("UNKN", AsRef::as_ref).into(),
        });
        words.collect::<Vec<String>>().join(",")
    }

    /// The index of each source that it reads.
    pub fn sources(&self) -> impl Iterator<Item = usize> + '_ {
        self.0.columns()
    }

    /// Its value, given one primary data point for each source.
    pub fn eval(&self, points: &[f64]) -> Result<f64, Error> {
        let columns: Vec<_> =
            points.chunks(1).map(|values| Column { start: 0, step: 1, values }).collect();
        let clock =
            Clock { now: jiff::Timestamp::now().as_second(), zone: jiff::tz::TimeZone::UTC };
        let rows = Machine::new(clock).run(&self.0, &columns, &[], 0, 1, 1)?;
        rows.first().copied().ok_or(Error::Leftovers)
    }
}
