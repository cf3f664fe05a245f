//! The commands, flags and arguments of the programs that use clap, from their `--help`.

use std::process::Command;

use anyhow::Result;
use pollard_e2e::process::Run;
use pollard_e2e::programs::Programs;
use regex::Regex;

use super::Interface;

pub fn read(programs: &Programs, interface: &mut Interface) -> Result<()> {
    let mut commands =
        Vec::from(["pollard-agent", "pollard-operator", "pollardctl"].map(String::from));
    while let Some(command) = commands.pop() {
        let mut words = command.split(' ');
        let mut program = Command::new(programs.path(words.next().unwrap_or_default()));
        // Help shows the values of variables, and wraps at COLUMNS.
        program.env_clear().env("COLUMNS", "10000");
        let help = program.args(words).arg("--help").run()?;
        commands.extend(read_help(&command, &help, interface)?);
    }
    Ok(())
}

/// Returns the command's subcommands.
pub fn read_help(command: &str, help: &str, interface: &mut Interface) -> Result<Vec<String>> {
    interface.add(command);
    let usage = help.lines().find(|line| line.starts_with("Usage: ")).unwrap_or_default();
    let optional = Regex::new(r"\[[^\]]*\]")?;
    for flag in optional.replace_all(usage, "").split(' ').filter(|word| word.starts_with('-')) {
        interface.requires(command, flag);
    }

    let flag = Regex::new(r"^(?:(-\w)\b,? ?)?(--[\w-]+)?( ?[<\[])?")?;
    let mut subcommands = Vec::new();
    let mut position = 0;
    for Entry { heading, text } in entries(help) {
        let first_word = text.split_whitespace().next().unwrap_or_default();
        match heading {
            "Commands:" if first_word == "help" => {}
            "Commands:" => subcommands.push(format!("{command} {first_word}")),
            "Arguments:" => {
                position += 1;
                let item = format!("{command} argument {position}");
                if first_word.starts_with('<') {
                    interface.requires(command, format!("argument {position}"));
                }
                if first_word.ends_with("...") {
                    interface.offers(&item, "repeats");
                }
                read_details(&item, &text, interface)?;
            }
            _ => {
                let Some(parts) = flag.captures(&text) else { continue };
                for name in [parts.get(1), parts.get(2)].into_iter().flatten() {
                    let item = format!("{command} {}", name.as_str());
                    let takes_value = parts.get(3).is_some();
                    interface.offers(&item, if takes_value { "takes a value" } else { "switch" });
                    read_details(&item, &text, interface)?;
                }
            }
        }
    }
    Ok(subcommands)
}

fn read_details(item: &str, text: &str, interface: &mut Interface) -> Result<()> {
    interface.add(item);
    // A default of several words is prose, which may be reworded.
    for found in Regex::new(r"\[(env|default): (\S+?)=?\](?:\s|$)")?.captures_iter(text) {
        interface.offers(item, format!("{} {}", &found[1], &found[2]));
    }
    let in_line = Regex::new(r"\[possible values: ([^\]]+)\]")?.captures(text);
    let mut values = Vec::from_iter(in_line.iter().flat_map(|found| found[1].split(", ")));
    let listed = text.lines().filter_map(|line| line.strip_prefix("- "));
    values.extend(listed.filter_map(|line| line.split(':').next()));
    for value in values {
        interface.offers(item, format!("value {value}"));
    }
    Ok(())
}

/// A subcommand, argument or flag, with all the lines that describe it.
struct Entry<'a> {
    heading: &'a str,
    text: String,
}

fn entries(help: &str) -> Vec<Entry<'_>> {
    /// A flag without a short form starts here, and descriptions start further right.
    const DEEPEST_START: usize = 6;
    let mut entries: Vec<Entry> = Vec::new();
    let mut heading = "";
    let lines = help.lines().skip_while(|line| !line.starts_with("Usage: "));
    for line in lines.filter(|line| !line.trim().is_empty()) {
        let text = line.trim_start();
        let indent = line.len() - text.len();
        if indent == 0 {
            heading = line;
        } else if indent <= DEEPEST_START && heading.ends_with(':') {
            entries.push(Entry { heading, text: text.into() });
        } else if let Some(entry) = entries.last_mut().filter(|entry| entry.heading == heading) {
            entry.text += &format!("\n{text}");
        }
    }
    entries
}
