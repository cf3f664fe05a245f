//! Makes each file in src/scenarios a module and lists its `SCENARIOS`, so that adding an area is adding a file.

use std::{env, error::Error, fs, path::Path};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src/scenarios");
    let folder = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("src/scenarios");
    let mut files = fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "rs"));
    files.sort();

    let mut modules = String::new();
    let mut areas = String::new();
    for file in &files {
        let area = file.file_stem().unwrap_or_default().to_string_lossy();
        modules += &format!("#[path = {file:?}] mod {area};\n");
        areas += &format!("({area:?}, {area}::SCENARIOS),");
    }
    let code = format!("{modules}const AREAS: &[(&str, &[Scenario])] = &[{areas}];\n");
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("areas.rs"), code)?)
}
