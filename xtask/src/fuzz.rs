//! Runs the targets in fuzz/, each from its seeds.

use std::fs;

use anyhow::Result;

use crate::cargo::{cargo, root, run};

const LIMITS: [&str; 4] =
    ["-max_total_time=120", "-timeout=20", "-rss_limit_mb=1024", "-max_len=16384"];

/// Runs all targets if none is named.
pub fn run_targets(names: &[String]) -> Result<()> {
    let fuzz = root().join("fuzz");
    let mut names = names.to_vec();
    if names.is_empty() {
        let files = fs::read_dir(fuzz.join("targets"))?.flatten();
        names.extend(files.filter_map(|file| Some(file.path().file_stem()?.to_str()?.to_owned())));
        names.sort();
    }
    // The same versions of every library as the programs have.
    fs::copy(root().join("Cargo.lock"), fuzz.join("Cargo.lock"))?;
    for name in names {
        let corpus = fuzz.join("corpus").join(&name);
        fs::create_dir_all(&corpus)?;
        // The parsers have no unsafe code for a sanitizer to check, and stable Rust has none.
        run(cargo()
            .args(["fuzz", "run", "--dev", "--sanitizer=none", &name])
            .args([corpus, fuzz.join("seeds").join(&name)])
            .arg("--")
            .args(LIMITS))?;
    }
    Ok(())
}
