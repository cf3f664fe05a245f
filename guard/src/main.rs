//! `cargo xtask guard`: writes what the tests compare with. It never replaces a file.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use clap::Parser;
use pollard_e2e::released::{self, Version};
use pollard_guard::interface::{Part, api};
use pollard_guard::{configuration, records_folder, spools};

/// The libraries whose public paths are kept, though not their signatures, with their folders.
const LIBRARIES: [(&str, &str); 6] = [
    ("pollard_agent", "agent"),
    ("pollard_crds", "crds"),
    ("pollard_host", "crates/host"),
    ("pollard_import", "crates/import"),
    ("pollard_model", "crates/model"),
    ("pollard_ui", "crates/ui"),
];

#[derive(Parser)]
#[command(about)]
enum Command {
    /// Fail unless the record is what the release, built from git history, gives.
    Verify,
    /// Write the files that the release's record lacks.
    Record,
    /// Have the release write the spools that are missing.
    Spools {
        /// Use today's programs, for an output that the release does not have.
        #[arg(long)]
        today: bool,
    },
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Verify => record(false),
        Command::Record => record(true),
        Command::Spools { today } => {
            let version = if today { pollard_guard::today()? } else { released::build()? };
            spools::write_missing(&version.programs)
        }
    }
}

fn record(may_write: bool) -> Result<()> {
    let release = released::build()?;
    let folder = records_folder().join(released::name());
    let settle = |file: &Path, text: String| {
        if may_write && !file.exists() {
            fs::create_dir_all(&folder)?;
            fs::write(file, &text)?;
            println!("wrote {}", file.display());
        }
        ensure!(
            fs::read_to_string(file).is_ok_and(|recorded| recorded == text),
            "{} is not what {} gives; restore it, or remove it and run `cargo xtask guard record`",
            file.display(),
            released::name()
        );
        Ok(())
    };
    for part in Part::ALL {
        settle(&folder.join(part.file_name()), part.read(&release)?.to_string())?;
    }
    settle(&folder.join("paths.rs"), imports(&release)?)?;
    // Revisions are random, so these cannot be compared.
    if may_write && !folder.join(configuration::BUNDLE).exists() {
        configuration::record(&release.programs, &folder)?;
        println!("wrote the bundle and the saved configuration");
    }
    Ok(())
}

/// Rust that compiles only while every public path of the release exists.
fn imports(release: &Version) -> Result<String> {
    let mut code = String::new();
    for (name, folder) in LIBRARIES {
        let paths = api::public_paths(name, &release.source.join(folder).join("src/lib.rs"))?;
        code.extend(paths.iter().map(|path| format!("use {path} as _;\n")));
    }
    Ok(code)
}
