//! A library's public API, read from its source, since rustdoc's JSON needs a nightly compiler.

mod modules;
mod scope;

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use syn::punctuated::Punctuated;
use syn::{Attribute, Fields, ImplItem, Item, ItemImpl, ItemTrait, Token, TraitItem, Type};

use super::Interface;
use modules::{Library, Target, declaration, is_for_tests, is_public};
use scope::{Scope, text};

/// `root` is the `lib.rs` of the library `name`.
pub fn read(name: &str, root: &Path, interface: &mut Interface) -> Result<()> {
    let library = Library::load(root)?;
    for (path, target) in library.public_items() {
        let path = format!("{name}::{path}");
        match target {
            Target::Module(_) => interface.offers(&path, "module"),
            Target::Elsewhere(origin) => interface.offers(&path, origin.join("::")),
            Target::Item { module, item } => {
                let own_type = declaration(item).map(|(name, _)| name);
                let scope = Scope { library: &library, module, own_type };
                let mut reader = Reader { path: &path, scope, interface };
                reader.item(item);
                reader.implementations(item);
            }
        }
    }
    Ok(())
}

/// The path of every public item of the library `name`.
pub fn public_paths(name: &str, root: &Path) -> Result<BTreeSet<String>> {
    let library = Library::load(root)?;
    Ok(library.public_items().iter().map(|(path, _)| format!("{name}::{path}")).collect())
}

/// Notes one public item and its members.
struct Reader<'a> {
    path: &'a str,
    scope: Scope<'a>,
    interface: &'a mut Interface,
}

impl Reader<'_> {
    fn offers(&mut self, property: String) {
        self.interface.offers(self.path, property);
    }

    fn member(&self, name: &syn::Ident) -> String {
        format!("{}::{name}", self.path)
    }

    fn item(&mut self, item: &Item) {
        let scope = self.scope;
        match item {
            Item::Const(it) => self.offers(format!("const {}", scope.type_text(&it.ty))),
            Item::Static(it) => self.offers(format!("static {}", scope.type_text(&it.ty))),
            Item::Fn(it) => self.function(self.path, &it.sig, scope),
            Item::Type(it) => {
                let generics = scope.generics_text(&it.generics);
                self.offers(format!("type{generics} = {}", scope.type_text(&it.ty)));
            }
            Item::Struct(it) => {
                self.offers(format!("struct{}", scope.generics_text(&it.generics)));
                self.attributes(&it.attrs);
                self.fields(self.path, &it.fields, |field| is_public(&field.vis));
            }
            Item::Enum(it) => {
                self.offers(format!("enum{}", scope.generics_text(&it.generics)));
                self.attributes(&it.attrs);
                for variant in &it.variants {
                    let path = self.member(&variant.ident);
                    self.fields(&path, &variant.fields, |_| true);
                }
            }
            Item::Trait(it) => self.trait_definition(it),
            _ => {}
        }
    }

    fn function(&mut self, path: &str, signature: &syn::Signature, scope: Scope) {
        self.interface.offers(path, scope.signature_text(signature));
        if signature.constness.is_some() {
            self.interface.offers(path, "const");
        }
    }

    fn attributes(&mut self, attributes: &[Attribute]) {
        if has(attributes, "non_exhaustive") {
            self.interface.requires(self.path, "a wildcard in patterns");
        }
        for derive in attributes.iter().filter(|it| it.path().is_ident("derive")) {
            let list = derive.parse_args_with(Punctuated::<syn::Path, Token![,]>::parse_terminated);
            for derived in list.iter().flatten() {
                let name = text(derived.segments.last());
                // thiserror's derive writes both.
                if name == "Error" {
                    self.offers("implements Display".into());
                }
                self.offers(format!("implements {name}"));
            }
        }
    }

    fn fields(&mut self, owner: &str, fields: &Fields, is_visible: fn(&syn::Field) -> bool) {
        if fields.iter().all(is_visible) {
            let form = match fields {
                Fields::Named(_) => "named fields".to_owned(),
                Fields::Unnamed(_) => format!("a tuple of {}", fields.len()),
                Fields::Unit => "nothing".to_owned(),
            };
            self.interface.offers(owner, format!("holds {form}"));
        }
        for (position, field) in fields.iter().enumerate().filter(|(_, it)| is_visible(it)) {
            let name = field.ident.as_ref().map_or(position.to_string(), ToString::to_string);
            let written = self.scope.type_text(&field.ty);
            if has(&field.attrs, "from") {
                self.offers(format!("implements From<{written}>"));
            }
            self.interface.offers(&format!("{owner}.{name}"), written);
        }
    }

    fn trait_definition(&mut self, definition: &ItemTrait) {
        let scope = Scope { own_type: None, ..self.scope };
        self.offers(format!("trait{}", scope.generics_text(&definition.generics)));
        for supertrait in &definition.supertraits {
            self.offers(format!("extends {}", text(supertrait)));
            self.interface.requires(self.path, text(supertrait));
        }
        for member in &definition.items {
            let (name, has_default) = match member {
                TraitItem::Fn(it) => {
                    self.function(&self.member(&it.sig.ident), &it.sig, scope);
                    (&it.sig.ident, it.default.is_some())
                }
                TraitItem::Const(it) => (&it.ident, it.default.is_some()),
                TraitItem::Type(it) => (&it.ident, it.default.is_some()),
                _ => continue,
            };
            self.interface.add(&self.member(name));
            if !has_default {
                self.interface.requires(self.path, format!("an implementation of {name}"));
            }
        }
    }

    /// Notes the `impl` blocks, in any module, that concern this type or trait.
    fn implementations(&mut self, subject: &Item) {
        for (module, item) in self.scope.library.items() {
            let Item::Impl(block) = item else { continue };
            let scope = Scope { module, ..self.scope };
            let is_subject = |path: &syn::Path| {
                scope.resolve(path).iter().any(
                    |it| matches!(it, Target::Item { item, .. } if std::ptr::eq(*item, subject)),
                )
            };
            if matches!(&*block.self_ty, Type::Path(it) if is_subject(&it.path)) {
                self.implementation(block, scope);
            } else if let Some((implemented, _)) = &block.trait_ {
                let is_foreign = match &*block.self_ty {
                    Type::Path(it) => matches!(scope.resolve(&it.path)[..], [Target::Elsewhere(_)]),
                    _ => true,
                };
                if is_foreign && (is_subject(implemented) || arguments(implemented).any(is_subject))
                {
                    let implementer = scope.type_text(&block.self_ty);
                    let implemented = scope.trait_text(implemented);
                    self.offers(format!("{implementer} implements {implemented}"));
                }
            }
        }
    }

    fn implementation(&mut self, block: &ItemImpl, scope: Scope) {
        if let Some((implemented, _)) = &block.trait_ {
            let is_private = |target: &Target| match target {
                Target::Item { item, .. } => declaration(item).is_some_and(|it| !is_public(it.1)),
                _ => false,
            };
            let mut named = arguments(implemented).chain([implemented]);
            // What a type does when it is dropped is its own affair.
            if implemented.is_ident("Drop")
                || named.any(|it| scope.resolve(it).iter().any(is_private))
            {
                return;
            }
            self.offers(format!("implements {}", scope.trait_text(implemented)));
        }
        for member in &block.items {
            match member {
                ImplItem::Fn(it) if is_public(&it.vis) && !is_for_tests(&it.attrs) => {
                    self.function(&self.member(&it.sig.ident), &it.sig, scope);
                }
                ImplItem::Const(it) if is_public(&it.vis) => {
                    let property = format!("const {}", scope.type_text(&it.ty));
                    self.interface.offers(&self.member(&it.ident), property);
                }
                ImplItem::Type(it) => {
                    let property = format!("type = {}", scope.type_text(&it.ty));
                    self.interface.offers(&self.member(&it.ident), property);
                }
                _ => {}
            }
        }
    }
}

/// The plain types between a path's angle brackets.
fn arguments(path: &syn::Path) -> impl Iterator<Item = &syn::Path> {
    let lists = path.segments.iter().filter_map(|segment| match &segment.arguments {
        syn::PathArguments::AngleBracketed(list) => Some(&list.args),
        _ => None,
    });
    lists.flatten().filter_map(|argument| match argument {
        syn::GenericArgument::Type(Type::Path(it)) => Some(&it.path),
        _ => None,
    })
}

fn has(attributes: &[Attribute], name: &str) -> bool {
    attributes.iter().any(|attribute| attribute.path().is_ident(name))
}
