//! A component's style sheet. Rules are nested under their class as they were written, so this
//! reads only enough CSS to find references and to keep each block closed.

use std::collections::HashMap;

use proc_macro2::{Group, Span, TokenStream, TokenTree};
use quote::quote;
use syn::{Error, LitStr, Result};

/// These cannot stand inside a rule, so they are moved out of it. Their names are not scoped.
const TOP_LEVEL: [&str; 3] = ["@font-face", "@keyframes", "@property"];

/// Format strings, and the expressions that they refer to by number.
pub(super) struct Sheet<'a> {
    /// The selectors of the component and its parts, by name.
    selectors: &'a HashMap<String, String>,
    rules: String,
    hoisted: String,
    references: Vec<TokenStream>,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(selectors: &'a HashMap<String, String>) -> Self {
        Self { selectors, rules: String::new(), hoisted: String::new(), references: Vec::new() }
    }

    pub(super) fn rule(&mut self, class: &str, css: &[LitStr]) -> Result<()> {
        if css.is_empty() {
            return Ok(());
        }
        self.rules += &format!(".{class}{{{{");
        for text in css {
            self.block(&text.value(), text.span())
                .map_err(|problem| Error::new(text.span(), problem))?;
            if !self.rules.ends_with([';', '{']) && !self.rules.ends_with("}}") {
                self.rules.push(';');
            }
        }
        self.rules += "}}";
        Ok(())
    }

    /// An expression of type `String`.
    pub(super) fn finish(self) -> TokenStream {
        let (text, references) = (self.rules + &self.hoisted, self.references);
        quote!(::std::fmt::format(::std::format_args!(#text, #(#references),*)))
    }

    fn block(&mut self, mut css: &str, span: Span) -> std::result::Result<(), String> {
        let (mut open, mut is_hoisting) = (Vec::new(), false);
        css = css.trim();
        while let Some(first) = css.chars().next() {
            is_hoisting |= open.is_empty() && TOP_LEVEL.iter().any(|name| css.starts_with(name));
            let (piece, rest) = if let Some(comment) = css.strip_prefix("/*") {
                (String::new(), comment.split_once("*/").ok_or("a comment is not closed")?.1)
            } else if let Some(reference) = css.strip_prefix("${") {
                let (name, rest) = reference.split_once('}').ok_or("a `${` is not closed")?;
                (self.reference(name.trim(), span)?, rest)
            } else if first.is_ascii_whitespace() {
                (" ".to_owned(), css.trim_ascii_start())
            } else {
                match first {
                    '{' => open.push('}'),
                    '(' => open.push(')'),
                    '[' => open.push(']'),
                    '}' | ')' | ']' if open.pop() != Some(first) => {
                        return Err(format!("this CSS has a `{first}` that closes nothing"));
                    }
                    _ => {}
                }
                let (token, rest) = css.split_at(token_length(css)?);
                (token.replace('{', "{{").replace('}', "}}"), rest)
            };
            *if is_hoisting { &mut self.hoisted } else { &mut self.rules } += &piece;
            is_hoisting &= !(first == '}' && open.is_empty());
            css = rest;
        }
        self.rules.truncate(self.rules.trim_end().len());
        open.last().map_or(Ok(()), |closer| Err(format!("this CSS lacks a `{closer}`")))
    }

    /// Anything but the component's own names is Rust, which the compiler then checks.
    fn reference(&mut self, name: &str, span: Span) -> std::result::Result<String, String> {
        if let Some(selector) = self.selectors.get(name) {
            return Ok(selector.clone());
        }
        let path: syn::Path = syn::parse_str(name)
            .map_err(|_| format!("`${{{name}}}` is not a part, a component or a theme's token"))?;
        self.references.push(respan(quote!(#path), span));
        Ok(format!("{{{}}}", self.references.len() - 1))
    }
}

/// Of a string, an escape or one character.
fn token_length(css: &str) -> std::result::Result<usize, &'static str> {
    let mut characters = css.chars();
    match characters.next() {
        Some('\\') => drop(characters.next().ok_or("this CSS ends in a backslash")?),
        Some(quote @ ('"' | '\'')) => loop {
            match characters.next().ok_or("a string in this CSS is not closed")? {
                '\\' => drop(characters.next()),
                other if other == quote => break,
                _ => {}
            }
        },
        _ => {}
    }
    Ok(css.len() - characters.as_str().len())
}

fn respan(tokens: TokenStream, span: Span) -> TokenStream {
    let moved = tokens.into_iter().map(|mut token| {
        if let TokenTree::Group(group) = &token {
            token = Group::new(group.delimiter(), respan(group.stream(), span)).into();
        }
        token.set_span(span);
        token
    });
    moved.collect()
}
