//! /proc/meminfo, and other files with lines of the form `Name: 4 kB`.

/// One line. A value in kilobytes is converted to bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Field<'a> {
    pub name: &'a str,
    pub value: u64,
    /// Otherwise a count, as for huge pages.
    pub in_bytes: bool,
}

pub fn fields(meminfo: &str) -> impl Iterator<Item = Field<'_>> {
    meminfo.lines().filter_map(|line| {
        let (name, rest) = line.split_at(line.bytes().position(|byte| byte == b':')?);
        let rest = rest[1..].trim_ascii();
        let (number, in_bytes) =
            rest.strip_suffix(" kB").map_or((rest, false), |number| (number, true));
        let value = number.parse::<u64>().ok()?.checked_mul(if in_bytes { 1024 } else { 1 })?;
        Some(Field { name, value, in_bytes })
    })
}

/// The values of the named fields.
pub fn pick<const N: usize>(meminfo: &str, names: [&str; N]) -> [Option<u64>; N] {
    let mut values = [None; N];
    let mut missing = N;
    for field in fields(meminfo) {
        if let Some(index) = names.iter().position(|name| *name == field.name) {
            missing -= usize::from(values[index].replace(field.value).is_none());
            if missing == 0 {
                break;
            }
        }
    }
    values
}
