//! The commands and flags of `pollard-rrd`. Its help does not list them all, so each is tried.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use pollard_e2e::process::Run;
use pollard_e2e::released::Version;
use regex::Regex;

use super::Interface;
use crate::files_under;

pub fn read(version: &Version, interface: &mut Interface) -> Result<()> {
    let program = version.programs.path("pollard-rrd");
    read_rrdtool(&program, &candidates(&version.source)?, interface)?;
    read_rrdcached(&program, interface)
}

/// Every string in the source that could name a command or a long flag.
fn candidates(source: &Path) -> Result<BTreeSet<String>> {
    let word = Regex::new(r#""([a-z][a-z-]+)""#)?;
    let mut words = BTreeSet::new();
    for folder in ["ctl/src", "crates/graph/src"] {
        for file in files_under(&source.join(folder))? {
            let text = fs::read_to_string(file).unwrap_or_default();
            words.extend(word.captures_iter(&text).map(|found| found[1].to_owned()));
        }
    }
    words.remove("help");
    Ok(words)
}

fn read_rrdtool(program: &Path, words: &BTreeSet<String>, interface: &mut Interface) -> Result<()> {
    let letters = ('a'..='z').chain('A'..='Z').map(|letter| format!("-{letter}"));
    let flags = Vec::from_iter(letters.chain(words.iter().map(|word| format!("--{word}"))));
    let answers = ask(program, words.iter().map(|word| format!("{word} --no-such-flag x")))?;
    for (command, answer) in words.iter().zip(answers) {
        if answer.contains("unknown function") {
            continue;
        }
        interface.add(&format!("pollard-rrd {command}"));
        let has_flags = answer.contains("invalid option");
        if !has_flags {
            continue;
        }
        // No line names a file, so no command gets to do anything.
        let answers = ask(program, flags.iter().map(|flag| format!("{command} {flag}")))?;
        for (flag, answer) in flags.iter().zip(answers) {
            let item = format!("pollard-rrd {command} {flag}");
            if answer.contains("option requires an argument") {
                interface.offers(&item, "takes a value");
            } else if !answer.contains("invalid option") {
                interface.offers(&item, "switch");
            }
        }
    }
    Ok(())
}

/// The last line of the answer to each command, from one `pollard-rrd -`.
fn ask(program: &Path, commands: impl Iterator<Item = String>) -> Result<Vec<String>> {
    let commands = Vec::from_iter(commands);
    let empty = tempfile::tempdir()?;
    let mut pipe = Command::new(program);
    let printed = pipe.arg("-").env_clear().current_dir(&empty).run_with(&commands.join("\n"))?;
    let is_last = |line: &&str| line.starts_with("OK u:") || line.starts_with("ERROR: ");
    let answers = Vec::from_iter(printed.lines().filter(is_last).map(String::from));
    ensure!(answers.len() == commands.len(), "pollard-rrd did not answer each of {commands:?}");
    Ok(answers)
}

fn read_rrdcached(program: &Path, interface: &mut Interface) -> Result<()> {
    // Every call has -h, so no daemon starts.
    let says = |arguments: &[&str], complaint: &str| {
        let outcome = Command::new(program).arg("cached").args(arguments).run();
        outcome.is_err_and(|error| error.to_string().contains(complaint))
    };
    let help = Command::new(program).args(["cached", "-h"]).run()?;
    let default = Regex::new(r"\[default: (\S+)\]")?;
    for entry in help.split("\n  -").skip(1) {
        let flag = format!("-{}", entry.split(' ').next().unwrap_or_default());
        let takes_value = says(&["-h", &flag], "needs a value");
        let arguments: &[&str] = if takes_value { &[&flag, "1", "-h"] } else { &[&flag, "-h"] };
        if says(arguments, "unknown option") {
            continue;
        }
        let item = format!("pollard-rrd cached {flag}");
        interface.offers(&item, if takes_value { "takes a value" } else { "switch" });
        if let Some(found) = default.captures(entry) {
            interface.offers(&item, format!("default {}", &found[1]));
        }
    }
    Ok(())
}
