//! Writes types and signatures so that the text changes only when a caller would notice.

use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{FnArg, Generics, Ident, Path, PathSegment, Signature, Type};

use super::modules::{Library, Segments, Target, declaration};

/// The place where a type is written.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub library: &'a Library,
    pub module: &'a Segments,
    /// What `Self` stands for.
    pub own_type: Option<&'a Ident>,
}

impl<'a> Scope<'a> {
    pub fn resolve(&self, path: &Path) -> Vec<Target<'a>> {
        let segments = Vec::from_iter(path.segments.iter().map(|it| it.ident.to_string()));
        self.library.resolve(self.module, &segments)
    }

    pub fn type_text(mut self, written: &Type) -> String {
        let mut written = written.clone();
        self.visit_type_mut(&mut written);
        text(written)
    }

    /// Without its module, so that a derived and a written implementation read the same.
    pub fn trait_text(mut self, path: &Path) -> String {
        let mut path = path.clone();
        self.visit_path_mut(&mut path);
        text(path.segments.last())
    }

    pub fn generics_text(mut self, generics: &Generics) -> String {
        let mut generics = generics.clone();
        self.visit_generics_mut(&mut generics);
        let bounds = &generics.where_clause;
        text(quote!(#generics #bounds))
    }

    /// Without `const`, which may be added, and without the names of the parameters.
    pub fn signature_text(mut self, signature: &Signature) -> String {
        let mut signature = signature.clone();
        self.visit_signature_mut(&mut signature);
        let Signature { asyncness, safety, generics, inputs, output, .. } = &signature;
        let inputs = inputs.iter().map(|input| match input {
            FnArg::Receiver(receiver) => {
                syn::Receiver { mutability: None, ..receiver.clone() }.into_token_stream()
            }
            FnArg::Typed(parameter) => parameter.ty.to_token_stream(),
        });
        let bounds = &generics.where_clause;
        text(quote!(#asyncness #safety fn #generics (#(#inputs),*) #output #bounds))
    }
}

impl VisitMut for Scope<'_> {
    /// The library's own types get their bare names, and others their full paths.
    fn visit_path_mut(&mut self, path: &mut Path) {
        visit_mut::visit_path_mut(self, path);
        let Some(last) = path.segments.last().cloned() else { return };
        let names = self.resolve(path).into_iter().find_map(|target| match target {
            _ if path.is_ident("Self") => Some(vec![self.own_type?.to_string()]),
            Target::Item { item, .. } => Some(vec![declaration(item)?.0.to_string()]),
            Target::Elsewhere(segments) => Some(segments),
            Target::Module(_) => None,
        });
        let Some(names) = names else { return };
        let segment = |name: &String| PathSegment::from(Ident::new(name, last.ident.span()));
        path.segments = names.iter().map(segment).collect();
        if let Some(segment) = path.segments.last_mut() {
            segment.arguments = last.arguments;
        }
    }
}

/// Tokens with a space only where a reader expects one.
pub fn text(tokens: impl ToTokens) -> String {
    let is_word = |it: char| it.is_alphanumeric() || it == '_';
    let mut text = String::new();
    for token in tokens.into_token_stream().to_string().split_whitespace() {
        if text.ends_with(|it| is_word(it) || it == '>' || it == ')') && token.starts_with(is_word)
        {
            text.push(' ');
        }
        text += token;
    }
    let text = text.trim_end_matches(',').replace(",>", ">").replace(",)", ")");
    text.replace(',', ", ").replace("-> ", "->").replace("->", " -> ")
}
