//! What the hand-written pages say must hold: their YAML is valid, and their links lead somewhere.

use std::path::{Path, PathBuf};

use pollard_config::files::Loader;
use regex::Regex;

pub fn files(folder: &str, extension: &str) -> Vec<(PathBuf, String)> {
    let pattern = format!("{}/../{folder}/*.{extension}", env!("CARGO_MANIFEST_DIR"));
    let paths = glob::glob(&pattern).unwrap().flatten();
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

fn pages() -> Vec<(PathBuf, String)> {
    [files(".", "md"), files("docs", "md")].concat()
}

/// Secrets are looked up only after this, and an example's are its reader's to create.
fn faults(path: &Path, yaml: &str) -> Vec<String> {
    let mut loader = Loader::default();
    loader.add_text(path, yaml);
    loader.problems().iter().map(|problem| format!("{problem}, in\n{yaml}")).collect()
}

#[test]
fn every_resource_in_the_manual_and_the_examples_is_valid() {
    let block = Regex::new(r"(?ms)^```yaml\n(.*?)^```|<<'?EOF'?\n(apiVersion.*?)^EOF").unwrap();
    let mut documents = files("manifests/examples", "yaml");
    for (path, text) in pages() {
        let blocks = block.captures_iter(&text).map(|found| found.extract::<1>().1[0].to_owned());
        documents.extend(blocks.map(|yaml| (path.clone(), yaml)));
    }
    let mut resources = 0;
    let mut found = Vec::new();
    for (path, text) in &documents {
        for yaml in text.split("\n---\n") {
            if yaml.contains("apiVersion: pollard.dev") {
                resources += 1;
                found.extend(faults(path, yaml));
            } else if let Err(error) = serde_yaml::from_str::<serde_yaml::Value>(yaml) {
                found.push(format!("{}: {error}, in\n{yaml}", path.display()));
            }
        }
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
    assert!(resources >= 10, "only {resources} resources were found");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let link = Regex::new(r"\]\(([^):#]*)(?:#([^)]+))?\)").unwrap();
    let anchor = |heading: &str| {
        let kept = |c: char| c.is_alphanumeric() || " -_".contains(c);
        heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(|c| !kept(c), "")
            .replace(' ', "-")
    };
    let mut broken = Vec::new();
    for (path, text) in pages() {
        for found in link.captures_iter(&text) {
            let target =
                if found[1].is_empty() { path.clone() } else { path.with_file_name(&found[1]) };
            let has_heading = |wanted: regex::Match| {
                let page = std::fs::read_to_string(&target).unwrap_or_default();
                page.lines().any(|line| line.starts_with('#') && anchor(line) == wanted.as_str())
            };
            if !target.exists() || !found.get(2).is_none_or(has_heading) {
                broken.push(format!("{}: {}", path.display(), &found[0]));
            }
        }
    }
    assert!(broken.is_empty(), "{}", broken.join("\n"));
}

#[test]
fn the_readme_lists_every_page() {
    let readme = &files(".", "md").into_iter().find(|it| it.0.ends_with("README.md")).unwrap().1;
    for (path, _) in files("docs", "md") {
        let name = path.file_name().unwrap().to_string_lossy();
        assert!(readme.contains(&format!("(docs/{name})")), "{name}");
    }
}
