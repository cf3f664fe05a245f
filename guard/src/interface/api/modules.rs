//! A library's modules as they are written, and what a name means in each.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use syn::{Attribute, Ident, Item, UseTree, Visibility};

/// The segments of a path. A module's starts below the library's root.
pub type Segments = Vec<String>;

/// What a name stands for.
#[derive(Clone)]
pub enum Target<'a> {
    Module(&'a Segments),
    Item {
        module: &'a Segments,
        item: &'a Item,
    },
    /// Something of another library, or that a macro makes.
    Elsewhere(Segments),
}

/// One name of a `use`. A glob's name is `*`.
struct Import {
    name: String,
    path: Segments,
    is_public: bool,
}

#[derive(Default)]
struct Module {
    items: Vec<Item>,
    imports: Vec<Import>,
}

/// All modules of a library but its tests.
#[derive(Default)]
pub struct Library {
    modules: BTreeMap<Segments, Module>,
}

impl Library {
    pub fn load(root: &Path) -> Result<Self> {
        let mut library = Self::default();
        library.add(Vec::new(), parse(root)?, &root.with_file_name(""))?;
        Ok(library)
    }

    /// `folder` holds the files of the module's children.
    fn add(&mut self, path: Segments, items: Vec<Item>, folder: &Path) -> Result<()> {
        let mut module = Module::default();
        for mut item in items {
            match &mut item {
                Item::Use(it) => {
                    flatten(&it.tree, Vec::new(), is_public(&it.vis), &mut module.imports)
                }
                Item::Mod(child) if is_for_tests(&child.attrs) => continue,
                Item::Impl(block) if is_for_tests(&block.attrs) => continue,
                Item::Mod(child) => {
                    let name = child.ident.to_string();
                    let folder = folder.join(&name);
                    let items = match child.content.take() {
                        Some((_, items)) => items,
                        None if folder.join("mod.rs").exists() => parse(&folder.join("mod.rs"))?,
                        None => parse(&folder.with_extension("rs"))?,
                    };
                    self.add([&path[..], &[name]].concat(), items, &folder)?;
                }
                _ => {}
            }
            module.items.push(item);
        }
        self.modules.insert(path, module);
        Ok(())
    }

    /// Every item, with its module.
    pub fn items(&self) -> impl Iterator<Item = (&Segments, &Item)> {
        self.modules.iter().flat_map(|(path, it)| it.items.iter().map(move |item| (path, item)))
    }

    /// All that another library can name, by its path below the root.
    pub fn public_items(&self) -> Vec<(String, Target<'_>)> {
        let mut found = self.exports(&[]);
        let mut next = 0;
        while let Some((path, target)) = found.get(next).cloned() {
            if let Target::Module(module) = target {
                let inside = self.exports(module).into_iter();
                found.extend(inside.map(|(name, target)| (format!("{path}::{name}"), target)));
            }
            next += 1;
        }
        found
    }

    fn exports(&self, module: &[String]) -> Vec<(String, Target<'_>)> {
        let mut exports = Vec::from_iter(self.definitions(module));
        for import in self.modules[module].imports.iter().filter(|import| import.is_public) {
            for target in self.resolve(module, &import.path) {
                match target {
                    Target::Module(all_of) if import.name == "*" => {
                        exports.extend(self.exports(all_of))
                    }
                    target => exports.push((import.name.clone(), target)),
                }
            }
        }
        // A private module may share its name with a public function.
        exports.retain(|(_, target)| self.is_declared_public(target));
        exports
    }

    fn is_declared_public(&self, target: &Target) -> bool {
        let is_pub = |item: &Item| declaration(item).is_some_and(|(_, vis)| is_public(vis));
        match target {
            Target::Item { item, .. } => is_pub(item),
            Target::Module(path) => path.split_last().is_some_and(|(name, parent)| {
                let is_it = |item: &&Item| matches!(item, Item::Mod(it) if it.ident == name);
                self.modules[parent].items.iter().filter(is_it).any(is_pub)
            }),
            Target::Elsewhere(_) => true,
        }
    }

    fn definitions(&self, module: &[String]) -> Vec<(String, Target<'_>)> {
        let Some((path, module)) = self.modules.get_key_value(module) else { return Vec::new() };
        let named = |item| {
            let name = declaration(item)?.0.to_string();
            let target = match item {
                Item::Mod(_) => self.module(&[&path[..], std::slice::from_ref(&name)].concat())?,
                _ => Target::Item { module: path, item },
            };
            Some((name, target))
        };
        module.items.iter().filter_map(named).collect()
    }

    fn module(&self, path: &[String]) -> Option<Target<'_>> {
        self.modules.get_key_value(path).map(|(path, _)| Target::Module(path))
    }

    /// What a path means in a module: more than one thing if, say, a function has a module's name.
    pub fn resolve(&self, module: &[String], path: &[String]) -> Vec<Target<'_>> {
        let Some((name, rest)) = path.split_first() else {
            return Vec::from_iter(self.module(module));
        };
        let child = [module, std::slice::from_ref(name)].concat();
        match name.as_str() {
            "crate" => return self.resolve(&[], rest),
            "self" => return self.resolve(module, rest),
            "super" => return self.resolve(&module[..module.len().saturating_sub(1)], rest),
            _ if !rest.is_empty() && self.modules.contains_key(&child) => {
                return self.resolve(&child, rest);
            }
            _ => {}
        }
        let mut found = Vec::new();
        if rest.is_empty() {
            let definitions = self.definitions(module).into_iter();
            found.extend(definitions.filter(|(it, _)| it == name).map(|(_, target)| target));
        }
        for import in &self.modules[module].imports {
            // In `use memchr::memchr`, the first name is not the one that is imported.
            let names_itself = import.path.first() == Some(name);
            if import.name == *name && (!names_itself || self.modules.contains_key(&child)) {
                found.extend(self.resolve(module, &[&import.path, rest].concat()));
            }
        }
        if found.is_empty() {
            found.push(Target::Elsewhere(path.into()));
        }
        found
    }
}

fn parse(file: &Path) -> Result<Vec<Item>> {
    let read = || anyhow::Ok(syn::parse_file(&fs::read_to_string(file)?)?.items);
    read().with_context(|| file.display().to_string())
}

fn flatten(tree: &UseTree, mut path: Segments, is_public: bool, imports: &mut Vec<Import>) {
    let name = match tree {
        UseTree::Path(it) => {
            path.push(it.ident.to_string());
            return flatten(&it.tree, path, is_public, imports);
        }
        UseTree::Group(group) => {
            return group.items.iter().for_each(|it| flatten(it, path.clone(), is_public, imports));
        }
        UseTree::Name(it) => {
            path.extend((it.ident != "self").then(|| it.ident.to_string()));
            path.last().cloned().unwrap_or_default()
        }
        UseTree::Rename(it) => {
            path.extend((it.ident != "self").then(|| it.ident.to_string()));
            it.rename.to_string()
        }
        UseTree::Glob(_) => "*".into(),
    };
    imports.push(Import { name, path, is_public });
}

/// The name and the visibility of an item that has both.
pub fn declaration(item: &Item) -> Option<(&Ident, &Visibility)> {
    Some(match item {
        Item::Const(it) => (&it.ident, &it.vis),
        Item::Enum(it) => (&it.ident, &it.vis),
        Item::Fn(it) => (&it.sig.ident, &it.vis),
        Item::Mod(it) => (&it.ident, &it.vis),
        Item::Static(it) => (&it.ident, &it.vis),
        Item::Struct(it) => (&it.ident, &it.vis),
        Item::Trait(it) => (&it.ident, &it.vis),
        Item::Type(it) => (&it.ident, &it.vis),
        _ => return None,
    })
}

pub fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

pub fn is_for_tests(attributes: &[Attribute]) -> bool {
    let is_test = |it: &Attribute| it.parse_args::<Ident>().is_ok_and(|it| it == "test");
    attributes.iter().any(|it| it.path().is_ident("cfg") && is_test(it))
}
