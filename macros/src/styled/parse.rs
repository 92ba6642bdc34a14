//! The grammar of `styled!`.

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::token::Brace;
use syn::{Attribute, Error, LitStr, Result, Token, Visibility, braced};

use crate::html::fixed_attribute;
use crate::jsx::{self, Given, Node};

pub(crate) struct Components(pub(super) Vec<(Visibility, Styled)>);

/// A component, or one of its parts.
pub(super) struct Styled {
    pub(super) docs: Vec<Attribute>,
    pub(super) name: Ident,
    pub(super) base: Base,
    pub(super) css: Vec<LitStr>,
    pub(super) parts: Vec<Styled>,
    pub(super) variants: Vec<Variant>,
    pub(super) script: Option<LitStr>,
}

pub(super) struct Base {
    pub(super) tag: String,
    pub(super) class: Option<String>,
    /// The name and the markup of each.
    pub(super) attributes: Vec<(String, String)>,
}

pub(super) enum Variant {
    Flag { name: Ident, css: Vec<LitStr> },
    Keyed { name: Ident, kind: Ident, default: Option<Ident>, cases: Vec<(Ident, Vec<LitStr>)> },
}

impl Parse for Components {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut components = Vec::new();
        while !input.is_empty() {
            let docs = input.call(Attribute::parse_outer)?;
            components.push((input.parse()?, styled(input, docs, true)?));
        }
        Ok(Self(components))
    }
}

fn styled(input: ParseStream, docs: Vec<Attribute>, may_have_parts: bool) -> Result<Styled> {
    let name: Ident = input.parse()?;
    if !name.to_string().starts_with(char::is_uppercase) {
        return Err(Error::new(name.span(), "this name starts with a capital, as its tag does"));
    }
    input.parse::<Token![=]>()?;
    let (base, (css, parts, variants, script)) = (base(input)?, Default::default());
    let mut styled = Styled { docs, name, base, css, parts, variants, script };
    let body;
    braced!(body in input);
    while !body.is_empty() {
        if body.peek(LitStr) {
            styled.css.push(body.parse()?);
            continue;
        }
        let (docs, word) = (body.call(Attribute::parse_outer)?, body.parse::<TokenTree>()?);
        match &*word.to_string() {
            "part" if may_have_parts => styled.parts.push(self::styled(&body, docs, false)?),
            "part" => {
                return Err(Error::new(
                    word.span(),
                    "a part has no parts; declare it beside this one",
                ));
            }
            "variant" => styled.variants.push(variant(&body)?),
            "script" => styled.script = Some(body.parse()?),
            _ => {
                let message = "expected CSS in quotes, `part`, `variant` or `script`";
                return Err(Error::new(word.span(), message));
            }
        }
    }
    Ok(styled)
}

/// An opening tag, which is parsed as one that closes itself.
fn base(input: ParseStream) -> Result<Base> {
    let (span, mut tokens) = (input.span(), Vec::new());
    while !input.peek(Brace) && !input.peek(Token![>]) {
        tokens.push(input.parse::<TokenTree>()?);
    }
    let message = "expected a tag whose attributes are plain text, such as `<a rel=\"me\">`";
    input.parse::<Token![>]>().map_err(|error| Error::new(error.span(), message))?;
    let nodes = jsx::parse(tokens.into_iter().chain(quote::quote!(/>)).collect::<TokenStream>())?;
    let [Node::Element(element)] = &nodes[..] else { return Err(Error::new(span, message)) };
    let tag = jsx::name(element.name())?;
    if jsx::is_component(&tag)
        || ["html", "head", "body", "script", "style"].contains(&&*tag.to_lowercase())
    {
        return Err(Error::new(
            element.name().span(),
            format!("`<{tag}>` cannot be styled in this way"),
        ));
    }
    let mut base = Base { tag, class: None, attributes: Vec::new() };
    for given in jsx::distinct_attributes(element.attributes())? {
        let attribute = match given {
            Given::Named(attribute) => attribute,
            Given::Spread(value) => return Err(Error::new_spanned(value, message)),
        };
        let markup =
            fixed_attribute(&attribute).ok_or_else(|| Error::new(attribute.span, message))?;
        match &*attribute.name {
            "class" => base.class = attribute.text(),
            _ => base.attributes.push((attribute.name, markup)),
        }
    }
    Ok(base)
}

fn variant(input: ParseStream) -> Result<Variant> {
    let name = input.parse()?;
    if input.parse::<Option<Token![:]>>()?.is_none() {
        return Ok(Variant::Flag { name, css: css(input)? });
    }
    let kind = input.parse()?;
    let default = input.parse::<Option<Token![=]>>()?.map(|_| input.parse()).transpose()?;
    let mut cases = Vec::new();
    let body;
    braced!(body in input);
    while !body.is_empty() {
        cases.push((body.parse()?, css(&body)?));
        body.parse::<Option<Token![,]>>()?;
    }
    Ok(Variant::Keyed { name, kind, default, cases })
}

fn css(input: ParseStream) -> Result<Vec<LitStr>> {
    let body;
    braced!(body in input);
    std::iter::from_fn(|| (!body.is_empty()).then(|| body.parse())).collect()
}
