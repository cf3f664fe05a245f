use std::io::{self, Write};

use jiff::tz::TimeZone;
use quick_xml::escape::partial_escape;

use super::{Field, cell_fields, parameter_fields};
use crate::definition::parameter;
use crate::format::Slots;
use crate::number::Dumped;
use crate::{Function, Image, Result, Rrd};

/// What a dump declares before its root element.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum XmlHeader {
    None,
    #[default]
    Dtd,
    Xsd,
}

const SITE: &str = "https://oss.oetiker.ch/rrdtool";
const DECLARATION: &str = r#"<?xml version="1.0" encoding="utf-8"?>"#;
const TITLE: &str = "<!-- Round Robin Database Dump -->";

impl Rrd {
    /// Writes the file as `rrdtool dump` does, with local times in the comments.
    pub fn dump(&self, out: &mut impl Write, header: XmlHeader) -> Result<()> {
        let image = self.image()?;
        let mut dump =
            Dump { image: &image, out: io::BufWriter::new(out), zone: TimeZone::system() };
        dump.document(header).map_err(|cause| self.failed("dumping", cause))
    }
}

struct Dump<'a, W> {
    image: &'a Image,
    out: W,
    zone: TimeZone,
}

impl<W: Write> Dump<'_, W> {
    fn document(&mut self, header: XmlHeader) -> io::Result<()> {
        let shape = &self.image.shape;
        let last = self.image.state.last_update.seconds;
        match header {
            XmlHeader::None => writeln!(self.out, "{TITLE}\n<rrd>")?,
            XmlHeader::Dtd => {
                writeln!(
                    self.out,
                    "{DECLARATION}\n<!DOCTYPE rrd SYSTEM \"{SITE}/rrdtool.dtd\">\n{TITLE}\n<rrd>"
                )?;
            }
            XmlHeader::Xsd => {
                write!(
                    self.out,
                    "{DECLARATION}\n{TITLE}\n<rrd xmlns=\"{SITE}/rrdtool-dump.xml\" "
                )?;
                writeln!(self.out, "xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\"")?;
                writeln!(
                    self.out,
                    "\txsi:schemaLocation=\"{SITE}/rrdtool-dump.xml {SITE}/rrdtool-dump.xsd\">"
                )?;
            }
        }
        writeln!(self.out, "\t<version>{:04}</version>", shape.version)?;
        writeln!(self.out, "\t<step>{}</step> <!-- Seconds -->", shape.step)?;
        writeln!(self.out, "\t<lastupdate>{last}</lastupdate> <!-- {} -->\n", self.local(last))?;
        (0..shape.sources.len()).try_for_each(|index| self.source(index))?;
        writeln!(self.out, "\t<!-- Round Robin Archives -->")?;
        (0..shape.archives.len()).try_for_each(|index| self.archive(index))?;
        writeln!(self.out, "</rrd>")?;
        self.out.flush()
    }

    fn source(&mut self, index: usize) -> io::Result<()> {
        let out = &mut self.out;
        let sources = &self.image.shape.sources;
        let source = &sources[index];
        let point = &self.image.state.points[index];
        writeln!(out, "\t<ds>\n\t\t<name> {} </name>", partial_escape(&source.name))?;
        writeln!(out, "\t\t<type> {} </type>", source.kind)?;
        if let Some(formula) = &source.formula {
            writeln!(out, "\t\t<cdef> {} </cdef>", partial_escape(formula.text(sources)))?;
        } else {
            writeln!(out, "\t\t<minimal_heartbeat>{}</minimal_heartbeat>", source.heartbeat)?;
            writeln!(
                out,
                "\t\t<min>{}</min>\n\t\t<max>{}</max>",
                Dumped(source.min),
                Dumped(source.max)
            )?;
        }
        writeln!(out, "\n\t\t<!-- PDP Status -->")?;
        writeln!(out, "\t\t<last_ds>{}</last_ds>", partial_escape(point.reading.as_str()))?;
        writeln!(out, "\t\t<value>{}</value>", Dumped(point.sum))?;
        writeln!(out, "\t\t<unknown_sec> {} </unknown_sec>\n\t</ds>\n", point.unknown_seconds)
    }

    fn archive(&mut self, index: usize) -> io::Result<()> {
        let Image { shape, state, .. } = self.image;
        let archive = &shape.archives[index];
        let span = shape.span(index);
        writeln!(self.out, "\t<rra>\n\t\t<cf>{}</cf>", archive.function)?;
        writeln!(
            self.out,
            "\t\t<pdp_per_row>{}</pdp_per_row> <!-- {span} seconds -->\n",
            archive.steps
        )?;
        writeln!(self.out, "\t\t<params>")?;
        for field in parameter_fields(archive.function) {
            if shape.version >= 4 || !matches!(field, Field::Number("smoothing_window", _)) {
                self.field("\t\t", *field, &archive.slots)?;
            }
        }
        writeln!(self.out, "\t\t</params>\n\t\t<cdp_prep>")?;
        for cell in state.cells_of(index) {
            writeln!(self.out, "\t\t\t<ds>")?;
            cell_fields(archive.function)
                .try_for_each(|field| self.field("\t\t\t", *field, cell))?;
            if archive.function == Function::Failures {
                writeln!(
                    self.out,
                    "\t\t\t<history>{}</history>",
                    cell.violations(archive.slots[parameter::WINDOW])
                )?;
            }
            writeln!(self.out, "\t\t\t</ds>")?;
        }
        writeln!(self.out, "\t\t</cdp_prep>\n\t\t<database>")?;
        let (_, newest) = shape.extent(index, state.last_update.seconds);
        for age in (0..archive.rows).rev() {
            let time = newest - age as i64 * span;
            write!(self.out, "\t\t\t<!-- {} / {time} --> <row>", self.local(time))?;
            for source in 0..shape.sources.len() {
                write!(self.out, "<v>{}</v>", Dumped(self.image.value(index, age, source)))?;
            }
            writeln!(self.out, "</row>")?;
        }
        writeln!(self.out, "\t\t</database>\n\t</rra>")
    }

    fn field(&mut self, indent: &str, field: Field, slots: &Slots) -> io::Result<()> {
        match field {
            Field::Number(tag, slot) => {
                writeln!(self.out, "{indent}<{tag}>{}</{tag}>", Dumped(slots.get(slot)))
            }
            Field::Count(tag, slot) => writeln!(self.out, "{indent}<{tag}>{}</{tag}>", slots[slot]),
        }
    }

    fn local(&self, seconds: i64) -> String {
        let zoned =
            jiff::Timestamp::from_second(seconds).map(|time| time.to_zoned(self.zone.clone()));
        zoned.map(|time| time.strftime("%Y-%m-%d %H:%M:%S %Z").to_string()).unwrap_or_default()
    }
}
