//! The rules of docs/architecture.md about what may use what.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

use std::collections::{BTreeMap, BTreeSet};
use std::fs::read_to_string;
use std::path::{Path, PathBuf};

use regex::Regex;

/// Each top-level module of a crate, with those that it uses.
type Uses = BTreeMap<String, BTreeSet<String>>;

fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn files(folder: &Path, pattern: &str) -> impl Iterator<Item = PathBuf> + use<> {
    let folder = glob::Pattern::escape(folder.to_str().unwrap());
    glob::glob(&format!("{folder}/{pattern}")).unwrap().flatten()
}

/// A source file without its comments and unit tests.
fn code(path: &Path) -> String {
    let text = read_to_string(path).unwrap();
    let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = before_tests.lines().filter(|line| !line.trim_start().starts_with("//"));
    lines.collect::<Vec<_>>().join("\n")
}

/// The first name of each path that follows `prefix`, also within `prefix{a::B, C}`.
fn names_after(prefix: &str, code: &str) -> Vec<String> {
    let first_name = |path: &str| -> String {
        path.trim_start().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect()
    };
    let mut names = Vec::new();
    for rest in code.split(prefix).skip(1) {
        names.push(first_name(rest));
        let mut depth = 0;
        for (index, character) in rest.char_indices().take_while(|_| rest.starts_with('{')) {
            depth += i32::from(character == '{') - i32::from(character == '}');
            match (character, depth) {
                (_, 0) => break,
                ('{' | ',', 1) => names.push(first_name(&rest[index + 1..])),
                _ => {}
            }
        }
    }
    names
}

fn uses_of_modules(root_file: &Path) -> Uses {
    let root = code(root_file);
    let source = root_file.parent().unwrap();
    let declaration = Regex::new(r"(?m)^(?:pub(?:\(crate\))? )?mod (\w+);").unwrap();
    let modules: Vec<_> = declaration.captures_iter(&root).map(|it| it[1].to_owned()).collect();
    // A name that the root re-exports stands for its module.
    let mut homes = BTreeMap::new();
    for module in &modules {
        let exported = names_after(&format!("use {module}::"), &root);
        homes.extend(exported.into_iter().map(|name| (name, module)));
    }
    homes.extend(modules.iter().map(|module| (module.clone(), module)));
    homes.remove("");

    let mut uses = Uses::new();
    for module in &modules {
        let top = [source.join(format!("{module}.rs")), source.join(module).join("mod.rs")];
        let all =
            files(source, &format!("{module}.rs")).chain(files(&source.join(module), "**/*.rs"));
        let is_test = |path: &Path| {
            path.strip_prefix(source)
                .unwrap()
                .iter()
                .any(|part| part == "tests" || part == "tests.rs")
        };
        let used = uses.entry(module.clone()).or_default();
        for path in all.filter(|path| !is_test(path)) {
            let code = code(&path);
            let mut names = names_after("crate::", &code);
            if top.contains(&path) {
                names.extend(names_after("super::", &code));
            }
            used.extend(names.iter().filter_map(|name| homes.get(name).copied().cloned()));
        }
        used.remove(module);
    }
    uses
}

/// What is left once every module that uses none, or that none uses, is taken away.
fn circles(mut uses: Uses) -> Uses {
    loop {
        let before = uses.clone();
        uses.retain(|module, used| {
            used.retain(|other| before.contains_key(other));
            !used.is_empty() && before.values().any(|others| others.contains(module))
        });
        if uses == before {
            return uses;
        }
    }
}

#[test]
fn no_top_level_modules_use_each_other_in_a_circle() {
    let patterns = [
        "crates/*/src/lib.rs",
        "crds/src/lib.rs",
        "agent/src/lib.rs",
        "operator/src/main.rs",
        "ctl/src/bin/*/main.rs",
    ];
    let mut found = Vec::new();
    for pattern in patterns {
        let roots: Vec<_> = files(checkout(), pattern).collect();
        assert!(!roots.is_empty(), "nothing matches {pattern}");
        let each = roots.into_iter().map(|root| (circles(uses_of_modules(&root)), root));
        found.extend(each.filter(|(circle, _)| !circle.is_empty()));
    }
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn a_circle_is_found_through_groups_and_re_exports() {
    let source = tempfile::tempdir().unwrap();
    for (file, text) in [
        ("lib.rs", "mod a;\npub mod b;\nmod c;\npub use a::{First, Second};"),
        ("a.rs", "use crate::{c::{X, Y}, b::Z};"),
        ("b.rs", "use super::Second;"),
        ("c.rs", "// use crate::a;"),
    ] {
        std::fs::write(source.path().join(file), text).unwrap();
    }
    let found = circles(uses_of_modules(&source.path().join("lib.rs")));
    assert_eq!(Vec::from_iter(found.keys()), ["a", "b"]);
}

#[test]
fn libraries_use_only_the_crates_below_them() {
    let engine = "config engine host model net";
    let dependency = Regex::new(r"(?m)^(?:pollard-([\w-]+)|(kube|k8s-openapi))\b").unwrap();
    for (name, allowed) in [
        ("model", String::new()),
        ("host", String::new()),
        ("rrd", String::new()),
        ("graph", "rrd".into()),
        ("ui", "graph model rrd".into()),
        ("config", "model".into()),
        ("import", "config host model".into()),
        ("net", "config".into()),
        ("protocols", "config model net".into()),
        ("engine", "config host model net rrd".into()),
        ("inputs-host", engine.into()),
        ("inputs-apps", format!("{engine} protocols")),
        ("outputs", format!("{engine} protocols rrd")),
    ] {
        let manifest = checkout().join("crates").join(name).join("Cargo.toml");
        for found in dependency.captures_iter(&read_to_string(manifest).unwrap()) {
            let (_, [used]) = found.extract();
            assert!(allowed.split(' ').any(|it| it == used), "crates/{name} must not use {used}");
        }
    }
}
