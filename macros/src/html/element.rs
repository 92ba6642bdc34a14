//! HTML's own elements, and the places in them where escaping is not enough.

use proc_macro2::{Ident, Span};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Error, Expr, Result};

use super::{Writer, variable};
use crate::jsx::{self, Attribute, Element, Given, Node, VOID};

impl Writer {
    pub(super) fn element(&mut self, element: &Element) -> Result<()> {
        let name = jsx::name(element.name())?;
        let (kind, given) = (name.to_lowercase(), jsx::distinct_attributes(element.attributes())?);
        let attributes: Vec<_> = given.iter().filter_map(Given::named).collect();
        let is_description = |given: &&Attribute| {
            given.name == "name" && given.text().is_some_and(|text| text == "description")
        };
        let field = match &*kind {
            "title" => Some("Title"),
            "meta" if attributes.iter().any(is_description) => Some("Description"),
            _ => None,
        };
        field.inspect(|field| self.anchor(field));
        self.text += &format!("<{name}");
        if attributes.len() == given.len() {
            self.attributes(&name, &attributes);
        } else {
            self.gathered_attributes(&name, &given);
        }
        self.text.push('>');
        if !VOID.contains(&&*name) {
            self.content(element, &kind)?;
            self.text += &format!("</{name}>");
        }
        field.inspect(|_| self.anchor("FieldEnd"));
        Ok(())
    }

    fn attributes(&mut self, name: &str, attributes: &[&Attribute]) {
        let fields: &[_] = match name {
            "html" => &[("lang", "Lang"), ("data-theme", "Theme")],
            _ => &[],
        };
        for attribute in attributes {
            let field = fields.iter().find(|(field, _)| attribute.name == *field);
            field.inspect(|(_, anchor)| self.anchor(anchor));
            self.attribute(name, attribute);
            field.inspect(|_| self.anchor("FieldEnd"));
        }
        for (field, anchor) in fields {
            if attributes.iter().all(|given| given.name != *field) {
                self.anchor(anchor);
                self.anchor("FieldEnd");
            }
        }
    }

    /// With a spread, only the run time can tell which attributes stand.
    fn gathered_attributes(&mut self, tag: &str, given: &[Given]) {
        let (view, list) = (variable(), Ident::new("attributes", Span::mixed_site()));
        let private = quote!(::trellis_http::view::__private);
        let additions = given.iter().map(|given| match given {
            Given::Named(attribute) => {
                let mut alone = Self::default();
                alone.attribute(tag, attribute);
                let (name, markup) = (&attribute.name, alone.finish());
                quote!(#private::gather(&mut #list, #name, #markup);)
            }
            Given::Spread(more) => quote!(#private::spread(&mut #list, #more);),
        });
        let write =
            if tag == "html" { quote!(write_root_attributes) } else { quote!(write_attributes) };
        self.statement(quote!({
            let mut #list = ::trellis_http::view::Attributes::new();
            #(#additions)*
            #private::#write(&mut #view, #list);
        }));
    }

    fn content(&mut self, element: &Element, kind: &str) -> Result<()> {
        match (kind, element.children().first()) {
            ("html", _) => self.anchor("Html"),
            ("head", _) => self.anchor("HeadStart"),
            (_, None) | ("pre", Some(Node::Element(_))) => {}
            // A parser drops one line break here, which must not be the value's.
            ("textarea" | "pre", _) => self.text.push('\n'),
            _ => {}
        }
        if matches!(kind, "script" | "style") {
            element.children().iter().try_for_each(|child| self.code(child, kind))?;
        } else {
            self.nodes(element.children())?;
        }
        match kind {
            "head" => self.anchor("HeadEnd"),
            "body" => self.anchor("BodyEnd"),
            _ => {}
        }
        Ok(())
    }

    fn attribute(&mut self, tag: &str, attribute: &Attribute) {
        if let Some(markup) = fixed_attribute(attribute) {
            return self.text += &markup;
        }
        let (name, value, view) = (&attribute.name, attribute.code(), variable());
        let (lower, span) = (name.to_lowercase(), value.span());
        let private = quote_spanned!(span=> ::trellis_http::view::__private);
        let is_handler = lower.starts_with("on") && !lower.contains('-');
        let value = match syn::parse2(value.clone()) {
            Ok(Expr::Reference(_)) => value,
            Ok(Expr::Binary(_) | Expr::Cast(_) | Expr::Range(_)) => {
                quote_spanned!(span=> &(#value))
            }
            _ => quote_spanned!(span=> &#value),
        };
        self.statement(if is_handler || lower == "srcdoc" {
            quote_spanned!(span=> #private::code_attribute(&mut #view, #name, #value);)
        } else {
            // These are URLs to SVG's animations and to `<object>`, and plain words elsewhere.
            let is_word =
                tag.contains('-') && ["by", "data", "from", "to", "values"].contains(&&*lower);
            let is_url =
                if is_word { quote!(false) } else { quote!(const { #private::is_url(#name) }) };
            quote_spanned!(span=> #private::attribute(&mut #view, #name, #is_url, #value);)
        });
    }

    /// A browser reads no entities in a `<script>` or a `<style>`, and only its end tag ends it.
    fn code(&mut self, node: &Node, tag: &str) -> Result<()> {
        match node {
            Node::Text(text) => {
                let code = text.value_string();
                if code.to_lowercase().contains(&format!("</{tag}")) || code.contains("<!--") {
                    let message =
                        format!("this would end the `<{tag}>`; put a `\\\\` after the `<`");
                    return Err(Error::new_spanned(text, message));
                }
                self.text += &code;
            }
            Node::Block(block) => {
                let (code, view) = (jsx::code(block), variable());
                self.statement(quote_spanned!(code.span()=> ::trellis_http::view::__private::code(&mut #view, #code);));
            }
            _ => {
                let message =
                    format!("a `<{tag}>` holds text in quotes, `{{json(..)}}` and `{{raw(..)}}`");
                return Err(Error::new_spanned(node, message));
            }
        }
        Ok(())
    }

    fn anchor(&mut self, name: &str) {
        let (view, name) = (variable(), Ident::new(name, Span::call_site()));
        let private = quote!(::trellis_http::view::__private);
        self.statement(quote!(#private::anchor(&mut #view, #private::Anchor::#name);));
    }
}

/// Its markup, if it has no value or a string literal. That is the program's own, so it is trusted.
pub(crate) fn fixed_attribute(attribute: &Attribute) -> Option<String> {
    match attribute.value {
        None => Some(format!(" {}", attribute.name)),
        Some(_) => Some(format!(" {}=\"{}\"", attribute.name, escape(&attribute.text()?))),
    }
}

pub(crate) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
