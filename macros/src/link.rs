//! `#[derive(Link)]`: a struct's fields, checked against the parameters of its pattern.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Field, Fields, ItemStruct, LitStr, Result};

pub(crate) fn expand(link: ItemStruct) -> Result<TokenStream> {
    let name = &link.ident;
    if matches!(link.fields, Fields::Unnamed(_)) || !link.generics.params.is_empty() {
        return Err(Error::new(
            name.span(),
            "a link is a struct with named fields and no generics",
        ));
    }
    let missing = || Error::new(name.span(), "a link needs its pattern: `#[url(\"/users/:id\")]`");
    let pattern: LitStr = marker(&link.attrs).ok_or_else(missing)?.parse_args()?;
    let (params, query) = sort_fields(&link.fields, &pattern)?;

    let (fields, types): (Vec<_>, Vec<_>) =
        params.iter().map(|field| (&field.ident, &field.ty)).unzip();
    let locals: Vec<_> = (0..fields.len()).map(|index| format_ident!("param{index}")).collect();
    let texts = params.iter().map(|Field { ident, ty, .. }| {
        quote_spanned!(ty.span()=> ::trellis_http::__link::text(&self.#ident))
    });
    let count = params.len();
    let (query_type, query_field, query_value) = match query {
        Some(Field { ident, ty, .. }) => (quote!(#ty), quote!(#ident: query), quote!(&self.#ident)),
        None => (quote!(()), quote!(), quote!(&())),
    };
    Ok(quote! {
        impl ::trellis_http::Link for #name {
            const PATTERN: &'static str = #pattern;
            type Params = (#(#types,)*);
            type Query = #query_type;

            fn __join((#(#locals,)*): Self::Params, query: Self::Query) -> Self {
                Self { #(#fields: #locals,)* #query_field }
            }

            fn __split(&self) -> (
                ::std::result::Result<::std::vec::Vec<::std::string::String>, ::trellis_http::LinkError>,
                &Self::Query,
            ) {
                let texts: [::std::result::Result<::std::string::String, _>; #count] = [#(#texts),*];
                (::std::iter::FromIterator::from_iter(texts), #query_value)
            }
        }

        impl ::trellis_http::FromRequest for #name {
            type Rejection = ::trellis_http::HttpError;

            async fn from_request(
                request: &mut ::trellis_http::Request,
            ) -> ::std::result::Result<Self, Self::Rejection> {
                ::trellis_http::__link::extract(request).await
            }
        }
    })
}

/// The parameters' fields in the order of the pattern, and the query's.
fn sort_fields<'a>(
    fields: &'a Fields,
    pattern: &LitStr,
) -> Result<(Vec<&'a Field>, Option<&'a Field>)> {
    let (mut others, mut query) = (Vec::new(), None);
    for field in fields {
        let Some(marker) = marker(&field.attrs) else {
            others.push(field);
            continue;
        };
        let word: Ident = marker.parse_args()?;
        if word != "query" || query.replace(field).is_some() {
            let message =
                "one field may be marked, as `#[url(query)]`; its type holds the whole query";
            return Err(Error::new(word.span(), message));
        }
    }
    let mut params = Vec::new();
    for name in names(&pattern.value()) {
        let wanted = field_name(name);
        let is_named =
            |field: &&Field| field.ident.as_ref().is_some_and(|own| own.unraw() == wanted);
        let Some(index) = others.iter().position(is_named) else {
            let message = match name {
                "" => "each parameter of a link needs a name, as in `:id` or `*rest`".to_owned(),
                _ if wanted != name => {
                    format!("the parameter `{name}` needs a field `{wanted}`, for itself alone")
                }
                _ => format!("the parameter `{name}` needs a field of that name, for itself alone"),
            };
            return Err(Error::new(pattern.span(), message));
        };
        params.push(others.remove(index));
    }
    match others.first() {
        Some(stray) => {
            let message = "the pattern has no parameter of this name; if it is the query, mark it `#[url(query)]`";
            Err(Error::new(stray.ident.span(), message))
        }
        None => Ok((params, query)),
    }
}

/// `user_id` for `user.id`, `user-id` or `user[id]`.
fn field_name(parameter: &str) -> String {
    let words = parameter.split(|c: char| !c.is_alphanumeric() && c != '_');
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

fn marker(attributes: &[Attribute]) -> Option<&Attribute> {
    attributes.iter().find(|attribute| attribute.path().is_ident("url"))
}

/// The rest of the syntax is checked where every pattern's is, in the commit.
fn names(pattern: &str) -> impl Iterator<Item = &str> {
    pattern.split('/').flat_map(|segment| match segment.strip_prefix([':', '*']) {
        Some(name) => vec![name],
        None => segment
            .split(['{', '}'])
            .skip(1)
            .step_by(2)
            .map(|name| name.trim_start_matches('*'))
            .collect(),
    })
}
