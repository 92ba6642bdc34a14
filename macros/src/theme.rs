//! `#[derive(Theme)]`: a CSS variable and a token for each field, and those of the themes it extends.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Field, Fields, ItemStruct, Result};

use crate::names::snake_case;

pub(crate) fn expand(theme: ItemStruct) -> Result<TokenStream> {
    let (name, visibility) = (&theme.ident, &theme.vis);
    if !matches!(theme.fields, Fields::Named(_)) || !theme.generics.params.is_empty() {
        return Err(Error::new(
            name.span(),
            "a theme is a struct with named fields and no generics",
        ));
    }
    let (mut tokens, mut declarations) = (Vec::new(), Vec::new());
    for Field { ident, ty: kind, attrs, .. } in &theme.fields {
        let Some(field) = ident else { continue };
        if is_base(attrs)? {
            declarations.push(quote_spanned!(kind.span()=> <#kind as ::trellis_http::view::Theme>::declarations(&self.#field)));
            continue;
        }
        let plain = field.unraw().to_string();
        let variable = format!("--{}-{plain}", snake_case(&name.to_string())).replace('_', "-");
        let (constant, doc) =
            (Ident::new(&plain.to_uppercase(), field.span()), format!("`var({variable})`."));
        tokens.push(quote! {
            #[doc = #doc]
            #visibility const #constant: ::trellis_http::view::Token =
                ::trellis_http::view::__private::token(#variable);
        });
        let value =
            quote_spanned!(kind.span()=> &self.#field as &dyn ::trellis_http::view::TokenValue);
        declarations.push(quote!(::std::format!("{}:{};", #variable, #value)));
    }
    Ok(quote! {
        #[allow(dead_code)]
        impl #name {
            #(#tokens)*
        }

        impl ::trellis_http::view::Theme for #name {
            fn declarations(&self) -> ::std::string::String {
                <[::std::string::String]>::concat(&[#(#declarations),*])
            }
        }
    })
}

/// Whether the field is marked `#[theme(extends)]`.
fn is_base(attributes: &[Attribute]) -> Result<bool> {
    let Some(mark) = attributes.iter().find(|mark| mark.path().is_ident("theme")) else {
        return Ok(false);
    };
    match mark.parse_args::<Ident>() {
        Ok(word) if word == "extends" => Ok(true),
        _ => Err(Error::new_spanned(
            &mark.meta,
            "write `#[theme(extends)]`, on a field that is a theme",
        )),
    }
}
