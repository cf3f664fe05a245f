//! The tables of /proc/net.

/// /proc/net/snmp and netstat: protocol, field and the value's text. Lines of names and of values
/// take turns.
pub fn protocol_fields(text: &str) -> impl Iterator<Item = (&str, &str, &str)> {
    let mut lines = text.lines().filter_map(|line| line.split_once(':'));
    std::iter::from_fn(move || Some((lines.next()?, lines.next()?)))
        .filter(|((of_names, _), (of_values, _))| of_names == of_values)
        .flat_map(|((protocol, names), (_, values))| {
            let fields = names.split_ascii_whitespace().zip(values.split_ascii_whitespace());
            fields.map(move |(name, value)| (protocol, name, value))
        })
}

/// The same from /proc/net/snmp6, whose lines read `Udp6InErrors 7`.
pub fn protocol_fields6(text: &str) -> impl Iterator<Item = (&str, &str, &str)> {
    text.lines().filter_map(|line| {
        let (protocol, rest) = line.split_at(line.bytes().position(|byte| byte == b'6')? + 1);
        let (name, value) = rest.split_at(rest.bytes().position(|byte| byte <= b' ')?);
        Some((protocol, name, value.trim_ascii()))
    })
}

/// /proc/net/sockstat and sockstat6: protocol, field and value.
pub fn socket_counts(text: &str) -> impl Iterator<Item = (&str, &str, u64)> {
    text.lines().filter_map(|line| line.split_once(':')).flat_map(|(protocol, fields)| {
        let mut words = fields.split_ascii_whitespace();
        std::iter::from_fn(move || Some((protocol, words.next()?, words.next()?.parse().ok()?)))
    })
}

fn hexadecimals(line: &str) -> impl Iterator<Item = u64> {
    line.split_ascii_whitespace()
        .map_while(|word| u32::from_str_radix(word, 16).ok().map(u64::from))
}

/// /proc/net/softnet_stat: each online processor's number and first twelve columns.
pub fn softnet(text: &str) -> impl Iterator<Item = (u64, [u64; 12])> {
    text.lines().zip(0..).filter_map(|(line, row)| {
        let mut words = hexadecimals(line).peekable();
        let mut columns = [0; 12];
        words.peek()?;
        columns.iter_mut().zip(&mut words).for_each(|(column, value)| *column = value);
        // Before Linux 5.10 a row did not name its processor.
        Some((words.next().unwrap_or(row), columns))
    })
}

/// The named columns of /proc/net/stat/nf_conntrack, summed over the processors. `entries` is the
/// same in every row, so it is not summed.
pub fn conntrack_columns<const N: usize>(text: &str, names: [&str; N]) -> [Option<u64>; N] {
    let mut lines = text.lines();
    let mut sums = [None; N];
    let header = lines.next().unwrap_or_default().split_ascii_whitespace();
    let columns = names.map(|name| header.clone().position(|column| column == name));
    for (column, value) in lines.flat_map(|line| hexadecimals(line).enumerate()) {
        if let Some(index) = columns.iter().position(|wanted| *wanted == Some(column)) {
            let before = sums[index].filter(|_| names[index] != "entries");
            sums[index] = Some(before.unwrap_or(0) + value);
        }
    }
    sums
}

/// The interface of each entry of /proc/net/arp.
pub fn arp_interfaces(text: &str) -> impl Iterator<Item = &str> {
    text.lines().skip(1).filter_map(|line| line.split_ascii_whitespace().next_back())
}
