//! /proc/mdstat.

/// A software RAID array.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Array<'a> {
    pub name: &'a str,
    /// `active`, `inactive` or `broken`, or what it is busy with: `recovery`, `resync`, `reshape` or `check`.
    pub state: &'a str,
    /// Disks that it is made for.
    pub required: u64,
    /// Disks that it has, in any state.
    pub present: u64,
    pub active: u64,
    pub failed: u64,
    pub spare: u64,
    pub blocks: u64,
    pub synced_blocks: u64,
}

pub fn arrays(text: &str) -> impl Iterator<Item = Array<'_>> {
    let mut lines = text.lines().peekable();
    std::iter::from_fn(move || {
        let heading =
            lines.find_map(|line| line.split_once(" : ").filter(|_| line.starts_with("md")));
        let (name, members) = heading?;
        let count = |mark| members.matches(mark).count() as u64;
        let state = members.split(' ').next()?;
        let present = count("[");
        let failed = count("(F)");
        let spare = count("(S)");
        let mut array = Array { name, state, present, failed, spare, ..Array::default() };
        // Levels without redundancy do not print [required/active].
        if state != "inactive" {
            array.required = present;
            array.active = present.saturating_sub(failed + spare);
        }
        while let Some(line) = lines.next_if(|line| line.starts_with([' ', '\t'])) {
            array.add(line);
        }
        if state == "broken" {
            array.mark_broken();
        }
        Some(array)
    })
}

impl Array<'_> {
    /// The kernel goes on counting the disk whose failure has ended an array as active.
    pub fn mark_broken(&mut self) {
        self.state = "broken";
        self.active = self.active.min(self.required.saturating_sub(1));
    }

    fn add(&mut self, line: &str) {
        let fraction = |open, close| {
            line.split_ascii_whitespace().find_map(|word| {
                let (a, b) = word.strip_prefix(open)?.strip_suffix(close)?.split_once('/')?;
                Some((a.parse().ok()?, b.parse().ok()?))
            })
        };
        if let Some((blocks, _)) = line.split_once(" blocks") {
            self.blocks = blocks.trim().parse().unwrap_or(0);
            self.synced_blocks = self.blocks;
            if self.state != "inactive"
                && let Some((required, active)) = fraction('[', ']')
            {
                self.required = required;
                self.active = active;
            }
        } else if let Some(work) =
            ["recover", "resync", "reshape", "check"].into_iter().find(|work| line.contains(work))
            && !line.trim_start().starts_with("bitmap")
        {
            // Another node of a cluster that is at it shows as `recover=REMOTE`.
            self.state = if work == "recover" { "recovery" } else { work };
            // Work that is delayed or pending has no progress.
            self.synced_blocks = fraction('(', ')').map_or(0, |(done, _)| done);
        }
    }
}
