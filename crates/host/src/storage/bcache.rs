//! bcache's numbers, which it writes for people: `20.4G`.

/// The digit after the point counts hundreds of the next smaller unit, as node_exporter reads it.
pub fn amount(text: &str) -> Option<f64> {
    let text = text.trim().trim_end_matches("/sec").trim_end_matches('%');
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    let Some(power) = "kMGTPEZY".chars().position(|unit| text.ends_with(unit)) else {
        return Some(sign * text.parse::<u64>().ok()? as f64);
    };
    let digits = &text[..text.len() - 1];
    let (whole, hundreds) = digits.split_once('.').unwrap_or((digits, "0"));
    let smaller =
        whole.parse::<u64>().ok()? as f64 * 1024.0 + hundreds.parse::<u64>().ok()? as f64 * 100.0;
    Some(sign * smaller * 1024_f64.powi(power as i32))
}

/// The [`amount`] in the line that starts with `name:`.
pub fn field(text: &str, name: &str) -> Option<f64> {
    text.lines().find_map(|line| amount(line.strip_prefix(name)?.strip_prefix(':')?))
}
