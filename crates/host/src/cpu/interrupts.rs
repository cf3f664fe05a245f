//! /proc/interrupts and /proc/softirqs.

/// A row of /proc/interrupts or /proc/softirqs.
#[derive(Clone, Debug)]
pub struct Interrupt<'a> {
    pub name: &'a str,
    /// The online processors, such as `CPU0`.
    header: &'a str,
    counts: &'a str,
    /// The controller and devices, or a description.
    pub about: &'a str,
}

impl<'a> Interrupt<'a> {
    /// By the processor's number. `ERR` and `MIS` have one count for the whole machine.
    pub fn counts(&self) -> impl Iterator<Item = (&'a str, u64)> + use<'a> {
        let cpus = self.header.split_ascii_whitespace().map(|cpu| cpu.trim_start_matches("CPU"));
        cpus.zip(self.counts.split_ascii_whitespace().map_while(|count| count.parse().ok()))
    }
}

pub fn interrupts(text: &str) -> impl Iterator<Item = Interrupt<'_>> {
    let mut lines = text.lines();
    let header = lines.next().unwrap_or_default();
    let cpus = header.split_ascii_whitespace().count();
    lines.filter_map(move |line| {
        let (name, counts) = line.split_once(':')?;
        let skip_count = |rest: &'_ str| {
            rest.trim_ascii_start().trim_start_matches(|c: char| c.is_ascii_digit()).len()
        };
        let about = (0..cpus).fold(counts, |rest, _| &rest[rest.len() - skip_count(rest)..]);
        Some(Interrupt { name: name.trim_ascii(), header, counts, about: about.trim_ascii() })
    })
}
