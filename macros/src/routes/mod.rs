//! `routes!`: each tag becomes a call of its builder.

mod tags;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use rstml::node::NodeName;
use syn::spanned::Spanned;
use syn::{Error, Expr, Result};

use crate::jsx::{self, Attribute, Element, Flow, Node};
use crate::names::{identifier, snake_case};

/// An expression of type `Element`.
pub(crate) fn expand(nodes: &[Node]) -> Result<TokenStream> {
    let (span, builder) = match nodes {
        [] => return Ok(quote!(<::trellis_http::Element as ::core::default::Default>::default())),
        [only] => (only.span(), node(only)?),
        [first, ..] => (first.span(), fragment(nodes, first.span())?),
    };
    Ok(quote_spanned!(span=> ::core::convert::Into::<::trellis_http::Element>::into(#builder)))
}

fn fragment(nodes: &[Node], span: Span) -> Result<TokenStream> {
    with_children(quote_spanned!(span=> ::trellis_http::fragment()), nodes)
}

fn with_children(builder: TokenStream, children: &[Node]) -> Result<TokenStream> {
    children.iter().try_fold(builder, |builder, child| {
        let code = node(child)?;
        Ok(quote_spanned!(child.span()=> #builder.child(#code)))
    })
}

fn node(node: &Node) -> Result<TokenStream> {
    match node {
        Node::Element(element) => tag(element),
        Node::Fragment(group) => fragment(&group.children, node.span()),
        Node::Block(block) => Ok(jsx::code(block)),
        Node::Custom(Flow::If { test, then, otherwise }) => {
            let (then, otherwise) = (expand(then)?, expand(otherwise)?);
            Ok(quote!(if #test { #then } else { #otherwise }))
        }
        Node::Custom(Flow::For { pattern, items, body }) => {
            let (list, body) = (Ident::new("list", Span::mixed_site()), expand(body)?);
            Ok(quote!({
                let mut #list = ::std::vec::Vec::new();
                for #pattern in #items { #list.push(#body); }
                #list
            }))
        }
        Node::Custom(Flow::Match { value, arms }) => {
            let patterns = arms.iter().map(|(pattern, _)| pattern);
            let bodies = arms.iter().map(|(_, body)| expand(body)).collect::<Result<Vec<_>>>()?;
            Ok(quote!(match #value { #(#patterns => #bodies,)* }))
        }
        _ => Err(Error::new_spanned(node, "a route tree takes tags and `{expressions}`, not text")),
    }
}

fn tag(element: &Element) -> Result<TokenStream> {
    let (name, span) = (jsx::name(element.name())?, element.name().span());
    let (mut attributes, base) = jsx::attributes(element.attributes())?;
    let key = take(&mut attributes, "key").map(|key| key.code());
    let builder = match (tags::find(&name), element.name()) {
        (Some(_), _) if let Some(base) = &base => {
            let message = "in `routes!`, `{..base}` works only on a component of your own";
            return Err(Error::new_spanned(base, message));
        }
        (Some(known), _) => library_tag(element, &name, &known, attributes)?,
        (None, NodeName::Path(path)) if jsx::is_component(&name) => {
            own_component(element, &path.path, &attributes, base)?
        }
        _ => {
            let message =
                format!("`<{name}>` is not part of a route tree; HTML belongs in `html!`");
            return Err(Error::new(span, message));
        }
    };
    Ok(match key {
        Some(key) => {
            quote_spanned!(span=> ::core::convert::Into::<::trellis_http::Element>::into(#builder).key(#key))
        }
        None => builder,
    })
}

fn library_tag(
    element: &Element,
    name: &str,
    tag: &tags::Tag,
    mut attributes: Vec<Attribute>,
) -> Result<TokenStream> {
    let span = element.name().span();
    let argument = |wanted: &&str| match take(&mut attributes, wanted.trim_end_matches('?')) {
        Some(given) if *wanted == "of" => {
            let collection = given.code();
            Ok(quote_spanned!(given.span=> ::core::borrow::Borrow::borrow(&#collection)))
        }
        Some(given) => Ok(given.code()),
        None if wanted.ends_with('?') => Ok(quote!("")),
        None => Err(Error::new(span, format!("`<{name}>` needs the attribute `{wanted}`"))),
    };
    let arguments = tag.arguments.iter().map(argument).collect::<Result<Vec<_>>>()?;
    // A closure has to meet `middleware` directly, or the types of its arguments are unknown.
    let is_closure = |code: &TokenStream| syn::parse2::<syn::ExprClosure>(code.clone()).is_ok();
    let function = match name {
        "Middleware" if !arguments.iter().all(is_closure) => "__middleware".to_owned(),
        _ => snake_case(name),
    };
    let path = tag.module.into_iter().chain([&*function]).map(|part| Ident::new(part, span));
    let mut builder = quote_spanned!(span=> ::trellis_http #(::#path)*(#(#arguments),*));

    for attribute in attributes {
        let method = identifier(&attribute.name, attribute.span)?;
        let arguments = match &attribute.value {
            None => TokenStream::new(),
            Some(Expr::Tuple(several)) if several.elems.len() > 1 => {
                let several = &several.elems;
                quote!(#several)
            }
            Some(_) => attribute.code(),
        };
        builder = quote_spanned!(attribute.span=> #builder.#method(#arguments));
    }
    match element.children().first() {
        Some(child) if !tag.takes_children => {
            Err(Error::new_spanned(child, format!("`<{name}>` takes no children")))
        }
        _ => with_children(builder, element.children()),
    }
}

/// `<Preview owner="x">` is `component(preview, Preview { owner: "x".into() })`.
fn own_component(
    element: &Element,
    props: &syn::Path,
    attributes: &[Attribute],
    base: Option<Expr>,
) -> Result<TokenStream> {
    let span = element.name().span();
    let mut function = props.clone();
    if let Some(last) = function.segments.last_mut() {
        last.ident = identifier(&snake_case(&last.ident.to_string()), last.ident.span())?;
    }
    let mut fields = Vec::new();
    for attribute in attributes {
        let (name, value) = (identifier(&attribute.name, attribute.span)?, attribute.code());
        fields.push(match attribute.text() {
            Some(_) => quote!(#name: ::core::convert::Into::into(#value)),
            None if name == value.to_string() => value,
            None => quote!(#name: #value),
        });
    }
    if let Some(first) = element.children().first() {
        let children = fragment(element.children(), first.span())?;
        fields.push(quote_spanned!(first.span()=> children: #children.into()));
    }
    let props = match base {
        None if fields.is_empty() => quote_spanned!(span=> ()),
        None => quote_spanned!(span=> #props { #(#fields),* }),
        Some(base) => quote_spanned!(span=> #props { #(#fields,)* ..#base }),
    };
    Ok(quote_spanned!(span=> ::trellis_http::component(#function, #props)))
}

fn take(attributes: &mut Vec<Attribute>, name: &str) -> Option<Attribute> {
    let index = attributes.iter().position(|attribute| attribute.name == name)?;
    Some(attributes.remove(index))
}
