use std::io::BufRead;

use quick_xml::events::Event;

use super::{Field, cell_fields, parameter_fields};
use crate::definition::MAX_WINDOW;
use crate::error::invalid;
use crate::format::{OpenPoint, ReadingText, Shape, Slots, State};
use crate::image::{MAX_VALUES, check_new};
use crate::rpn::Compute;
use crate::time::MAX_SECONDS;
use crate::{Archive, Error, Function, Image, Kind, Result, Source, Time, UNKNOWN, number};

/// The most bytes of text in one element.
const MAX_TEXT: usize = 4096;

/// Reads the XML of `rrdtool dump`, of any version. With `range_check`, values outside their
/// source's limits become unknown. No entity is expanded and no DTD is fetched.
pub fn restore(xml: impl BufRead, range_check: bool) -> Result<Image> {
    let mut reader = quick_xml::Reader::from_reader(xml);
    reader.config_mut().expand_empty_elements = true;
    let shape =
        Shape { version: 3, step: 0, sources: Vec::new(), archives: Vec::new(), expires: false };
    let image = Image { shape, state: State::default(), rings: Vec::new() };
    let mut restorer = Restorer { image, range_check, values: 0 };
    let mut buffer = Vec::new();
    let mut path = String::new();
    let mut text = String::new();
    let mut line = 1;
    loop {
        buffer.clear();
        let at = move |error: Error| invalid!("line {line}: {error}");
        match reader.read_event_into(&mut buffer).map_err(|error| at(invalid!("{error}")))? {
            Event::Start(tag) => {
                path.push('/');
                path.push_str(&tag.name().0.to_ascii_lowercase());
                text.clear();
                restorer.open(&path).map_err(at)?;
            }
            Event::End(_) => {
                restorer.close(&path, text.trim()).map_err(at)?;
                text.clear();
                path.truncate(path.rfind('/').unwrap_or(0));
                if path.is_empty() {
                    return restorer.finish();
                }
            }
            Event::Text(part) => text.push_str(part.trim()),
            Event::GeneralRef(name) => text.push_str(
                quick_xml::escape::resolve_xml_entity(&name)
                    .ok_or_else(|| at(invalid!("unknown entity")))?,
            ),
            Event::Eof => return Err(at(invalid!("the XML ends before </rrd>"))),
            _ => {}
        }
        if text.len().max(path.len()) > MAX_TEXT {
            return Err(at(invalid!("an element is too long or too deep")));
        }
        line += memchr::memchr_iter(b'\n', &buffer).count();
    }
}

struct Restorer {
    image: Image,
    range_check: bool,
    values: u64,
}

impl Restorer {
    fn open(&mut self, path: &str) -> Result<()> {
        let Image { shape, state, rings } = &mut self.image;
        match path {
            "/rrd/ds" if !shape.archives.is_empty() => {
                return Err(invalid!("<ds> must come before <rra>"));
            }
            "/rrd/ds" => {
                shape.sources.push(Source::gauge("", 0));
                state.points.push(OpenPoint::fresh(Time::default(), 1));
            }
            "/rrd/rra" => {
                shape.archives.push(Archive::bare(Function::Average, 0, 0));
                rings.push(Vec::new());
            }
            "/rrd/rra/cdp_prep/ds" => state.cells.push(Slots::default()),
            _ if path != "/rrd" && !path.starts_with("/rrd/") => {
                return Err(invalid!("expected <rrd>, not <{}>", &path[1..]));
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, path: &str, text: &str) -> Result<()> {
        let (parent, tag) = path.rsplit_once('/').unwrap_or_default();
        let Image { shape, state, .. } = &mut self.image;
        match (parent, tag) {
            ("", _) | ("/rrd", "ds") => {}
            ("/rrd", "version") => match count(text)? {
                version @ 1..=5 => shape.version = version as u32,
                _ => return Err(invalid!("can't handle RRD file version {text}")),
            },
            ("/rrd", "step") => shape.step = count(text)?,
            ("/rrd", "lastupdate") => match count(text)? {
                seconds if seconds < MAX_SECONDS as u64 => {
                    state.last_update = (seconds as i64).into()
                }
                _ => return Err(invalid!("the time {text} is out of range")),
            },
            ("/rrd", "rra") if state.cells.len() != shape.archives.len() * shape.sources.len() => {
                return Err(invalid!("<cdp_prep> must have one <ds> for each source"));
            }
            ("/rrd", "rra") => {}
            ("/rrd/ds", _) => return self.source_field(tag, text),
            _ => return self.archive_field(parent, tag, text),
        }
        Ok(())
    }

    fn source_field(&mut self, tag: &str, text: &str) -> Result<()> {
        let (Some((source, earlier)), Some(point)) =
            (self.image.shape.sources.split_last_mut(), self.image.state.points.last_mut())
        else {
            return Err(unknown(tag));
        };
        match tag {
            "name" => source.name = text.into(),
            "type" => source.kind = text.parse()?,
            "minimal_heartbeat" => source.heartbeat = count(text)?,
            "min" => source.min = double(text)?,
            "max" => source.max = double(text)?,
            "cdef" => source.formula = Some(Compute::parse(text, earlier)?),
            "last_ds" => point.reading = ReadingText::new(text),
            "value" => point.sum = double(text)?,
            "unknown_sec" => point.unknown_seconds = count(text)?,
            _ => return Err(unknown(tag)),
        }
        Ok(())
    }

    fn archive_field(&mut self, parent: &str, tag: &str, text: &str) -> Result<()> {
        let Image { shape, state, rings } = &mut self.image;
        let (Some(parent), Some(archive), Some(ring)) =
            (parent.strip_prefix("/rrd/rra"), shape.archives.last_mut(), rings.last_mut())
        else {
            return Err(unknown(tag));
        };
        let width = shape.sources.len();
        match (parent, tag, state.cells.last_mut()) {
            ("/database/row", "v", _) => {
                let value = double(text)?;
                let source = shape.sources.get(ring.len() % width.max(1));
                let outside = source.is_some_and(|source| value < source.min || value > source.max);
                ring.push(if self.range_check && outside { UNKNOWN } else { value });
                self.values += 1;
                if self.values > MAX_VALUES {
                    return Err(invalid!("the file would be larger than 2 GiB"));
                }
            }
            ("/database", "row", _) => {
                archive.rows += 1;
                if ring.len() != archive.rows as usize * width {
                    return Err(invalid!(
                        "a <row> must have one <v> for each of the {width} sources"
                    ));
                }
            }
            ("", "cf", _) => archive.function = text.parse()?,
            ("", "pdp_per_row", _) => archive.steps = count(text)?,
            ("", "params" | "cdp_prep" | "database", _) | ("/cdp_prep", "ds", _) => {}
            ("/params", ..) | ("", "xff", _) => {
                set(parameter_fields(archive.function).iter(), tag, text, &mut archive.slots)?;
            }
            ("/cdp_prep/ds", "history", Some(cell)) => {
                let flags = text.bytes().take(MAX_WINDOW as usize).enumerate();
                flags.for_each(|(age, flag)| cell.set_violation(age, flag == b'1'));
            }
            ("/cdp_prep/ds", _, Some(cell)) => set(cell_fields(archive.function), tag, text, cell)?,
            _ => return Err(unknown(tag)),
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Image> {
        let Image { shape, state, .. } = &mut self.image;
        if let Some(source) = shape
            .sources
            .iter()
            .find(|source| source.formula.is_some() && source.kind != Kind::Compute)
        {
            return Err(invalid!("the source '{}' has a <cdef>, but is not COMPUTE", source.name));
        }
        check_new(shape)?;
        shape.raise_version();
        state.pointers = shape.archives.iter().map(|archive| archive.rows - 1).collect();
        Ok(self.image)
    }
}

fn set(
    mut fields: impl Iterator<Item = &'static Field>,
    tag: &str,
    text: &str,
    slots: &mut Slots,
) -> Result<()> {
    match *fields
        .find(|(Field::Number(name, _) | Field::Count(name, _))| *name == tag)
        .ok_or_else(|| unknown(tag))?
    {
        Field::Number(_, slot) => slots.set(slot, double(text)?),
        Field::Count(_, slot) => slots[slot] = count(text)?,
    }
    Ok(())
}

fn unknown(tag: &str) -> Error {
    invalid!("unknown element <{tag}>")
}

fn count(text: &str) -> Result<u64> {
    text.parse().map_err(|_| invalid!("'{text}' is not a whole number"))
}

fn double(text: &str) -> Result<f64> {
    match number::parse(text) {
        Ok(value) if value.is_nan() => Ok(UNKNOWN),
        parsed => parsed.map_err(|error| invalid!("{error}")),
    }
}
