//! `html!`: statements that append to one view. Markup that is known here is joined into one text.

mod element;

use std::mem;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use rstml::node::NodeName;
use syn::spanned::Spanned;
use syn::{Error, Result};

pub(crate) use self::element::{escape, fixed_attribute};
use crate::jsx::{self, Element, Flow, Given, Node};
use crate::names::identifier;

/// A guess at the length of a value, to size the buffer by.
const VALUE_BYTES: usize = 16;

/// An expression of type `View`.
pub(crate) fn expand(nodes: &[Node]) -> Result<TokenStream> {
    let mut writer = Writer::default();
    writer.nodes(nodes)?;
    Ok(writer.finish())
}

/// Hidden from the user's own code.
fn variable() -> Ident {
    Ident::new("view", Span::mixed_site())
}

#[derive(Default)]
struct Writer {
    statements: TokenStream,
    /// The markup since the last statement.
    text: String,
    bytes: usize,
}

impl Writer {
    /// An expression for a view of all that has been written.
    fn finish(mut self) -> TokenStream {
        self.flush();
        let (view, Self { statements, bytes, .. }) = (variable(), self);
        quote!({
            #[allow(unused_mut)]
            let mut #view = ::trellis_http::view::__private::capacity(#bytes);
            #statements
            #view
        })
    }

    /// The statements for `nodes` alone.
    fn block(&mut self, nodes: &[Node]) -> Result<TokenStream> {
        self.flush();
        let before = mem::take(&mut self.statements);
        self.nodes(nodes)?;
        self.flush();
        Ok(mem::replace(&mut self.statements, before))
    }

    fn nodes(&mut self, nodes: &[Node]) -> Result<()> {
        nodes.iter().try_for_each(|node| self.node(node))
    }

    fn node(&mut self, node: &Node) -> Result<()> {
        match node {
            Node::Text(text) => self.text += &escape(&text.value_string()),
            Node::Block(block) => {
                let (content, view) = (jsx::code(block), variable());
                let span = content.span();
                self.statement(quote_spanned!(span=> ::trellis_http::view::Render::render(#content, &mut #view);));
            }
            Node::Element(element) if jsx::is_component(&jsx::name(element.name())?) => {
                self.component(element)?;
            }
            Node::Element(element) => self.element(element)?,
            Node::Fragment(fragment) => self.nodes(&fragment.children)?,
            Node::Custom(flow) => self.flow(flow)?,
            Node::Doctype(doctype) => {
                self.text += &format!("<!DOCTYPE {}>", doctype.value.to_token_stream_string());
            }
            Node::Comment(_) => {}
            Node::RawText(text) => {
                // Rust's lexer drops the blanks between words, and refuses a lone apostrophe.
                return Err(Error::new_spanned(
                    text,
                    "put text in quotes, and an expression in braces",
                ));
            }
        }
        Ok(())
    }

    fn flow(&mut self, flow: &Flow) -> Result<()> {
        let statement = match flow {
            Flow::If { test, then, otherwise } if otherwise.is_empty() => {
                let then = self.block(then)?;
                quote!(if #test { #then })
            }
            Flow::If { test, then, otherwise } => {
                let (then, otherwise) = (self.block(then)?, self.block(otherwise)?);
                quote!(if #test { #then } else { #otherwise })
            }
            Flow::For { pattern, items, body } => {
                let body = self.block(body)?;
                quote!(for #pattern in #items { #body })
            }
            Flow::Match { value, arms } => {
                let patterns = arms.iter().map(|(pattern, _)| pattern);
                let bodies = arms.iter().map(|(_, body)| self.block(body));
                let bodies = bodies.collect::<Result<Vec<_>>>()?;
                quote!(match #value { #(#patterns => { #bodies })* })
            }
        };
        self.statement(statement);
        Ok(())
    }

    /// `<Card.Title id="x">` is `Card::Title.__props().id("x").__render(&mut view)`.
    fn component(&mut self, element: &Element) -> Result<()> {
        let (name, span) = (jsx::name(element.name())?, element.name().span());
        let mut call = match (element.name(), name.split_once('.')) {
            (NodeName::Path(path), _) => quote_spanned!(span=> #path::__props()),
            (_, Some((owner, part))) => {
                let last = element.name().to_token_stream().into_iter().last();
                let part = identifier(part, last.map_or(span, |last| last.span()))?;
                let owner = identifier(owner, span)?;
                quote_spanned!(span=> #owner::#part.__props())
            }
            _ => return Err(Error::new(span, "a custom element's name has no capitals")),
        };
        for given in jsx::distinct_attributes(element.attributes())? {
            let attribute = match given {
                Given::Named(attribute) => attribute,
                Given::Spread(more) => {
                    call = quote_spanned!(span=> ::trellis_http::view::__private::spread_on(#call, #more));
                    continue;
                }
            };
            let (name, value) = (&attribute.name, attribute.code());
            // SVG's names, such as `viewBox`. Those that hold code are props, which check their values.
            let lower = name.to_lowercase();
            let is_camel = lower != *name && !lower.starts_with("on") && lower != "srcdoc";
            call = if is_camel || name.contains(['-', ':', '.']) {
                let value = if attribute.value.is_some() { value } else { quote!("") };
                quote_spanned!(attribute.span=> #call.attribute(#name, #value))
            } else {
                let prop = identifier(name, attribute.span)?;
                quote_spanned!(attribute.span=> #call.#prop(#value))
            };
        }
        if let Some(first) = element.children().first() {
            let children = expand(element.children())?;
            call = quote_spanned!(first.span()=> #call.children(#children));
        }
        let view = variable();
        let call = quote_spanned!(span=> #call.__render(&mut #view););
        self.statement(quote!({
            #[allow(unused_imports)]
            use ::trellis_http::view::__private::HtmlProps as _;
            #call
        }));
        Ok(())
    }

    fn statement(&mut self, statement: TokenStream) {
        self.flush();
        self.bytes += VALUE_BYTES;
        self.statements.extend(statement);
    }

    fn flush(&mut self) {
        if !self.text.is_empty() {
            let (view, text) = (variable(), mem::take(&mut self.text));
            self.bytes += text.len();
            self.statements
                .extend(quote!(::trellis_http::view::__private::markup(&mut #view, #text);));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_between_two_values_is_one_text() {
        let input = quote!(<ul class="a"><li>"x" <br /></li><li>{y}</li></ul>);
        let code = expand(&jsx::parse(input).unwrap()).unwrap().to_string();
        assert_eq!(code.matches(":: markup").count(), 2, "{code}");
        assert!(code.contains(r#""<ul class=\"a\"><li>x<br></li><li>""#), "{code}");
    }
}
