//! From rrdtool's statements to a [`Script`].

use std::collections::HashMap;

use pollard_rrd::Function;
use pollard_rrd::rpn::{Expression, Operand};

use super::fields::Fields;
use super::{
    Alignment, Definition, Element, Fetch, Label, MAX_STATEMENTS, Plot, PrintFormat, Script, Shape,
    Summary, Value,
};
use crate::number::{self, NumberFormat};
use crate::{Color, Options, Result, invalid, time};

struct Parser<'a> {
    options: &'a Options,
    warnings: &'a mut Vec<String>,
    script: Script,
    names: HashMap<String, Value>,
    /// The shape that a `STACK` statement takes.
    last_stackable: Option<Shape>,
}

pub(crate) fn parse(
    statements: &[&str],
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Script> {
    if statements.len() > MAX_STATEMENTS {
        return Err(invalid!("a graph can have at most {MAX_STATEMENTS} statements"));
    }
    let mut parser = Parser {
        options,
        warnings,
        script: Script::default(),
        names: HashMap::new(),
        last_stackable: None,
    };
    for line in statements {
        let (keyword, mut fields) = Fields::split(line);
        parser.statement(&keyword, &mut fields)?;
        fields.finish()?;
    }
    Ok(parser.script)
}

fn finite(text: &str) -> Option<f64> {
    number::parse(text).filter(|number| number.is_finite())
}

/// The `name=rest` with which a definition begins.
fn assignment(fields: &mut Fields) -> Result<(String, String)> {
    let field = fields.next().unwrap_or_default();
    let (name, rest) =
        field.split_once('=').ok_or_else(|| invalid!("don't understand '{field}'"))?;
    Ok((name.into(), rest.into()))
}

fn label(fields: &mut Fields) -> Label {
    Label::parse(&fields.keyed_or_next("legend").unwrap_or_default())
}

impl Parser<'_> {
    fn statement(&mut self, keyword: &str, fields: &mut Fields) -> Result<()> {
        let line = fields.line;
        let element = match keyword {
            "DEF" => return self.fetch(fields),
            "CDEF" => return self.calculation(fields),
            "VDEF" => return self.summary(fields),
            "SHIFT" => return self.shift(fields),
            "PRINT" | "GPRINT" => self.print(fields, keyword == "GPRINT")?,
            "COMMENT" => Element::Comment(label(fields)),
            "TEXTALIGN" => Element::Align(match fields.next().unwrap_or_default().as_str() {
                "left" => Alignment::Left,
                "right" => Alignment::Right,
                "center" => Alignment::Center,
                "justified" => Alignment::Justified,
                other => return Err(invalid!("Unknown alignment type '{other}'")),
            }),
            "XPORT" => {
                let name = fields.keyed_or_next("vname").ok_or(invalid!("No positional VNAME"))?;
                let Value::Series(series) = self.value(&name)? else {
                    return Err(invalid!(
                        "Cannot export '{name}', which is not a DEF or CDEF, in line '{line}'"
                    ));
                };
                Element::Column(series, label(fields))
            }
            "AREA" => self.plot(fields, Shape::Area { fade: None }, false)?,
            "TICK" => self.plot(fields, Shape::Tick { fraction: 0.1 }, false)?,
            "HRULE" => self.plot(fields, Shape::HorizontalRule, false)?,
            "VRULE" => self.plot(fields, Shape::VerticalRule, false)?,
            "STACK" => {
                let shape = self
                    .last_stackable
                    .ok_or_else(|| invalid!("No previous LINE or AREA found for {line}"))?;
                self.plot(fields, shape, true)?
            }
            _ => {
                let width = keyword.strip_prefix("LINE");
                let width = width.ok_or_else(|| {
                    invalid!("'{keyword}' is not a valid function name in {line}")
                })?;
                let pixels = if width.is_empty() { Some(1.0) } else { finite(width) };
                let pixels = pixels.filter(|pixels| (0.0..=1000.0).contains(pixels));
                let width = pixels.ok_or_else(|| invalid!("Bad line width: {width}"))?;
                self.plot(fields, Shape::Line { width }, false)?
            }
        };
        self.script.push(element);
        Ok(())
    }

    fn value(&self, text: &str) -> Result<Value> {
        let value =
            self.names.get(text).copied().or_else(|| number::parse(text).map(Value::Number));
        value.ok_or_else(|| invalid!("{text} is not a vname nor a number"))
    }

    fn define(&mut self, name: String, value: Value) -> Result<()> {
        match self.names.insert(name.clone(), value) {
            Some(_) => Err(invalid!("trying to reuse vname {name}")),
            None => Ok(()),
        }
    }

    fn fetch(&mut self, fields: &mut Fields) -> Result<()> {
        let line = fields.line;
        let (name, file) = assignment(fields)?;
        let [step, start, end, reduce, daemon] =
            ["step", "start", "end", "reduce", "daemon"].map(|key| fields.keyed(key));
        let mut required = |what| {
            fields.next().ok_or_else(|| invalid!("No argument for definition of {what} in {line}"))
        };
        let source = required("DS")?;
        let function = required("CF")?;
        let function = function.parse().map_err(|_| invalid!("bad CF: {function}"))?;

        let mut fetch = Fetch { daemon, ..Fetch::new(file, &source, function) };
        if let Some(reduce) = reduce {
            fetch.reduce = reduce.parse().map_err(|_| invalid!("bad reduce CF: {reduce}"))?;
        }
        if let Some(step) = step {
            let seconds = step.parse::<i32>().ok().filter(|seconds| *seconds > 0);
            fetch.step = Some(seconds.ok_or_else(|| invalid!("Bad step value: {step}"))?.into());
        }
        if start.is_some() || end.is_some() {
            let start = start.unwrap_or_else(|| self.options.start.to_string());
            let end = end.unwrap_or_else(|| self.options.end.to_string());
            fetch.range = Some(time::range(&start, &end, &self.options.clock)?);
        }
        // rrdtool lets a DEF repeat a name, and the first one stays in force.
        let series = self.script.fetch(fetch);
        self.names.entry(name).or_insert(Value::Series(series));
        Ok(())
    }

    fn calculation(&mut self, fields: &mut Fields) -> Result<()> {
        let (name, text) = assignment(fields)?;
        let expression = Expression::parse(&text, |name| match *self.names.get(name)? {
            Value::Series(series) => Some(series.operand()),
            Value::Scalar(scalar) => Some(Operand::Scalar(scalar.0)),
            Value::Number(_) => None,
        })?;
        let series = self.script.calculate(expression);
        self.define(name, Value::Series(series))
    }

    fn summary(&mut self, fields: &mut Fields) -> Result<()> {
        let (name, text) = assignment(fields)?;
        let (source, function) = text.split_once(',').unwrap_or((&text, ""));
        let series = match self.names.get(source) {
            None => return Err(invalid!("Not a valid vname: {source} in line {text}")),
            Some(&Value::Series(series)) => series,
            Some(_) => {
                return Err(invalid!("variable '{source}' not DEF nor CDEF in VDEF '{text}'"));
            }
        };
        if !text.contains(',') {
            return Err(invalid!("Comma expected in VDEF definition {text}"));
        }
        let summary = Summary::parse(function).map_err(|why| invalid!("{why} in VDEF '{name}'"))?;
        let scalar = self.script.summarize(series, summary);
        self.define(name, Value::Scalar(scalar))
    }

    fn shift(&mut self, fields: &mut Fields) -> Result<()> {
        let line = fields.line;
        let name = fields.keyed_or_next("vname").ok_or(invalid!("No positional VNAME"))?;
        let offset = fields.keyed_or_next("shift").ok_or(invalid!("No shift given"))?;
        let Value::Series(series) = self.value(&name)? else {
            return Err(invalid!("Cannot shift a VDEF: '{name}' in line '{line}'"));
        };
        match self.value(&offset).map_err(|_| invalid!("error parsing number {offset}"))? {
            Value::Series(_) => {
                return Err(invalid!("Offset cannot be a (C)DEF: '{offset}' in line '{line}'"));
            }
            offset => self.script.definitions.push(Definition::Shift(series, offset)),
        }
        Ok(())
    }

    fn print(&mut self, fields: &mut Fields, legend: bool) -> Result<Element> {
        let name = fields.keyed_or_next("vname").ok_or(invalid!("No positional VNAME"))?;
        let [time, value_as_time, duration] =
            ["strftime", "valstrftime", "valstrfduration"].map(|word| fields.flag(word));
        let missing = || invalid!("No positional CF/FORMAT");
        let value = match self.names.get(&name) {
            Some(&Value::Scalar(scalar)) => scalar,
            Some(&Value::Series(series)) => {
                let function = fields.keyed_or_next("cf").ok_or_else(missing)?;
                let function: Function =
                    function.parse().map_err(|_| invalid!("bad CF for DEF/CDEF: {function}"))?;
                self.script.summarize(series, Summary::Consolidated(function))
            }
            _ => return Err(invalid!("undefined vname {name}")),
        };
        let written = fields.keyed_or_next("format").ok_or_else(missing)?;
        fields.finish()?;
        let Label { text, end } =
            if legend { Label::parse(&written) } else { Label::plain(&written) };
        let or = |default: &str| if written.is_empty() { default.into() } else { text.clone() };
        let format = if time {
            PrintFormat::Time(text)
        } else if value_as_time {
            PrintFormat::ValueAsTime(or(time::DEFAULT_FORMAT))
        } else if duration {
            PrintFormat::Duration(or(number::DEFAULT_DURATION))
        } else {
            NumberFormat::parse(&written)?;
            PrintFormat::Number(NumberFormat::parse(&text)?)
        };
        Ok(Element::Print { value, format, legend, end })
    }

    fn color(&mut self, hex: &str, line: &str) -> Color {
        Color::parse(hex).unwrap_or_else(|| {
            self.warnings.push(format!("'#{hex}' is not a colour, so black is drawn for {line}"));
            Color::BLACK
        })
    }

    fn plot(&mut self, fields: &mut Fields, shape: Shape, stack: bool) -> Result<Element> {
        let line = fields.line;
        let first = fields.keyed_or_next("vname").ok_or(invalid!("No positional VNAME"))?;
        let mut parts = first.splitn(3, '#');
        let name = parts.next().unwrap_or_default();
        let value = self.value(name)?;
        let color = fields.keyed("color");
        let color =
            color.as_deref().or(parts.next()).map_or(Color::CLEAR, |hex| self.color(hex, line));

        let mut plot = Plot::new(shape, value, color, Label::default());
        plot.stack = fields.flag("STACK") || stack;
        plot.skip_scale = fields.flag("skipscale");
        let length =
            |text: &str| finite(text).ok_or_else(|| invalid!("Could not parse number: {text}"));
        if let Some(lengths) = fields.keyed("dashes") {
            plot.dashes = lengths.split(',').map(length).collect::<Result<_>>()?;
        } else if fields.flag("dashes") {
            plot.dashes = vec![5.0, 5.0];
        }
        plot.dash_offset = fields.keyed("dash-offset").as_deref().map_or(Ok(0.0), length)?;
        if fields.keyed("gradheight").is_some() {
            self.warnings
                .push(format!("gradheight is not drawn; the gradient spans the area in {line}"));
        }

        match &mut plot.shape {
            Shape::HorizontalRule | Shape::VerticalRule if matches!(value, Value::Series(_)) => {
                return Err(invalid!("Using vname {name} of wrong type in line {line}"));
            }
            Shape::Tick { fraction } => {
                if let Some(text) = fields.keyed_or_next("fraction").filter(|text| !text.is_empty())
                {
                    *fraction =
                        finite(&text).ok_or_else(|| invalid!("error parsing number {name}"))?;
                }
            }
            Shape::Area { fade } => *fade = parts.next().map(|hex| self.color(hex, line)),
            _ => {}
        }
        if matches!(shape, Shape::Line { .. } | Shape::Area { .. }) {
            self.last_stackable = Some(shape);
        }
        plot.label = label(fields);
        Ok(Element::Plot(plot))
    }
}
