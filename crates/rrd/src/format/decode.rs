use std::fs::File;
use std::os::unix::fs::FileExt;

use super::layout::{Content, EXPIRES_MARK, MAX_HEADER, archive_slot, cell_slot};
use super::{Layout, OpenPoint, ReadingText, Shape, Slots, State, until_nul};
use crate::rpn::Compute;
use crate::time::MAX_SECONDS;
use crate::{Archive, Error, Function, Kind, Result, Source, Time};

/// Enough for the header of most files in one read.
const FIRST_READ: u64 = 8192;

/// Reads and checks the header of a file of `length` bytes.
pub(crate) fn read_header(file: &File, length: u64, name: &str) -> Result<(Layout, Shape, State)> {
    let read = |count: u64| {
        let mut bytes = vec![0; count.min(length) as usize];
        file.read_exact_at(&mut bytes, 0).map_err(|cause| Error::io("reading", name, cause))?;
        Ok::<_, Error>(bytes)
    };
    let damaged = |why: String| Error::Damaged(format!("'{name}' is damaged: {why}"));
    let mut bytes = read(FIRST_READ)?;
    let (mut layout, version) = identify(&bytes, name)?;

    let mut head = Reader { bytes: &bytes[layout.cookie_at() + 8..], layout };
    let [sources, archives, step] = [(); 3].map(|()| head.integer(layout.word));
    head.skip(layout.count_padding() + 72);
    let expires = head.take() == EXPIRES_MARK;
    let blocks = layout.blocks(version, sources.min(MAX_HEADER), archives.min(MAX_HEADER));
    let ends = [
        (blocks.head, "stat_head"),
        (blocks.sources, "ds_def"),
        (blocks.archives, "rra_def"),
        (blocks.last_update, "live_head"),
        (blocks.points, "pdp_prep"),
        (blocks.cells, "cdp_prep"),
        (blocks.pointers, "rra_ptr"),
    ];
    if let Some((_, block)) = ends.iter().find(|(end, _)| *end > length) {
        return Err(cut_short(block));
    }
    if blocks.pointers > MAX_HEADER {
        return Err(damaged(format!("its header is longer than {} MiB", MAX_HEADER >> 20)));
    }
    if blocks.pointers + 8 > FIRST_READ {
        bytes = read(blocks.pointers + 8)?;
    }

    let mut reader = Reader { bytes: &bytes[blocks.head as usize..], layout };
    let sources =
        (0..sources).map(|_| reader.source()).collect::<Result<_, _>>().map_err(damaged)?;
    let mut shape =
        Shape { version, step, sources, archives: Vec::with_capacity(archives as usize), expires };
    for _ in 0..archives {
        shape.archives.push(reader.archive().map_err(damaged)?);
    }
    shape.check().map_err(damaged)?;

    let size = |layout: Layout| {
        layout.blocks_of(&shape).pointers + shape.bytes_before(shape.archives.len())
    };
    // A 32-bit machine with 64-bit times shows only in the length of the file.
    let wide = Layout { time: 8, ..layout };
    if length == size(wide) {
        layout = wide;
    }
    if length < size(layout) {
        return Err(Error::Damaged(format!(
            "'{name}' is too small (should be {} bytes)",
            size(layout)
        )));
    }
    reader.layout = layout;
    let state = reader.state(&shape).map_err(damaged)?;
    Ok((layout, shape, state))
}

fn cut_short(block: &str) -> Error {
    Error::Damaged(format!("reached EOF while loading header rrd->{block}"))
}

fn identify(bytes: &[u8], name: &str) -> Result<(Layout, u32)> {
    let start =
        bytes.first_chunk().filter(|_| bytes.len() >= 128).ok_or_else(|| cut_short("stat_head"))?;
    if !start.starts_with(b"RRD\0") {
        return Err(Error::Damaged(format!("'{name}' is not an RRD file")));
    }
    let layout = Layout::detect(start)
        .ok_or_else(|| Error::Damaged("This RRD was created on another architecture".into()))?;
    let version = String::from_utf8_lossy(until_nul(&start[4..9]));
    match version.parse() {
        Ok(number @ 1..=5) => Ok((layout, number)),
        _ => Err(Error::Damaged(format!("can't handle RRD file version {version}"))),
    }
}

/// Gives zeros past the end; lengths are checked before it is used.
struct Reader<'a> {
    bytes: &'a [u8],
    layout: Layout,
}

impl Reader<'_> {
    fn skip(&mut self, count: usize) {
        self.bytes = self.bytes.get(count..).unwrap_or_default();
    }

    fn take<const N: usize>(&mut self) -> [u8; N] {
        let taken = self.bytes.first_chunk().copied().unwrap_or([0; N]);
        self.skip(N);
        taken
    }

    fn integer(&mut self, width: usize) -> u64 {
        match (width, self.layout.big_endian) {
            (4, false) => u32::from_le_bytes(self.take()).into(),
            (4, true) => u32::from_be_bytes(self.take()).into(),
            (_, false) => u64::from_le_bytes(self.take()),
            (_, true) => u64::from_be_bytes(self.take()),
        }
    }

    fn slots(&mut self, content: impl Fn(usize) -> Content) -> Slots {
        if self.layout == Layout::USUAL {
            let bytes = self.take::<80>();
            return Slots(std::array::from_fn(|slot| {
                u64::from_le_bytes(bytes.as_chunks().0[slot])
            }));
        }
        Slots(std::array::from_fn(|slot| match content(slot) {
            Content::Double => self.integer(8),
            Content::Bytes => u64::from_le_bytes(self.take()),
            Content::Count => {
                let count = self.integer(self.layout.word);
                self.skip(8 - self.layout.word);
                count
            }
        }))
    }

    fn count_and_doubles(&mut self) -> Slots {
        self.slots(|slot| if slot == 0 { Content::Count } else { Content::Double })
    }

    fn source(&mut self) -> Result<Source, String> {
        let name = self.take::<20>();
        let kind = self.take::<20>();
        let name = String::from_utf8_lossy(until_nul(&name));
        let kind = Kind::named(until_nul(&kind))
            .ok_or_else(|| format!("the source {name:?} has no known type"))?;
        if kind == Kind::Compute {
            let formula = Compute::decode(&self.take(), self.layout.big_endian)
                .map_err(|error| error.to_string())?;
            return Ok(Source { formula: Some(formula), ..Source::new(&name, kind, 0) });
        }
        let slots = self.count_and_doubles();
        Ok(Source::new(&name, kind, slots[0]).min(slots.get(1)).max(slots.get(2)))
    }

    fn archive(&mut self) -> Result<Archive, String> {
        let function =
            Function::named(until_nul(&self.take::<20>())).ok_or("an RRA has no known function")?;
        self.skip(self.layout.function_field() - 20);
        let [rows, steps] = [(); 2].map(|()| self.integer(self.layout.word));
        self.skip(self.layout.count_padding());
        Ok(Archive {
            function,
            steps,
            rows,
            slots: self.slots(|slot| archive_slot(function, slot)),
        })
    }

    fn state(&mut self, shape: &Shape) -> Result<State, String> {
        let seconds = self.integer(self.layout.time);
        let mut micros = 0;
        if shape.version >= 3 {
            micros = self.integer(self.layout.word);
            self.skip(self.layout.time_padding());
        }
        if seconds >= MAX_SECONDS as u64 || micros >= 1_000_000 {
            return Err("the time of its last update is out of range".into());
        }
        let points = shape.sources.iter().map(|_| {
            let reading = ReadingText(self.take());
            self.skip(2);
            let slots = self.count_and_doubles();
            OpenPoint { reading, unknown_seconds: slots[0], sum: slots.get(1) }
        });
        let points = points.collect();
        let mut cells = Vec::with_capacity(shape.archives.len() * shape.sources.len());
        for archive in &shape.archives {
            cells.extend(
                shape.sources.iter().map(|_| self.slots(|slot| cell_slot(archive.function, slot))),
            );
        }
        let pointers: Vec<u64> =
            shape.archives.iter().map(|_| self.integer(self.layout.word)).collect();
        if pointers.iter().zip(&shape.archives).any(|(pointer, archive)| *pointer >= archive.rows) {
            return Err("the newest row of an RRA is outside it".into());
        }
        Ok(State {
            last_update: Time { seconds: seconds as i64, micros: micros as u32 },
            points,
            cells,
            pointers,
        })
    }
}
