//! The macros of `trellis-http`, which re-exports and documents them.
//!
//! `jsx` parses what `routes` and `html` share. Every generated call carries the span of the token
//! that it came from, so that the compiler's own errors point into the user's markup.

mod component;
mod file_routes;
mod html;
mod jsx;
mod link;
mod names;
mod routes;
mod styled;
mod theme;

use proc_macro::TokenStream;
use quote::quote;

/// Part of `trellis-http`.
#[proc_macro]
pub fn routes(input: TokenStream) -> TokenStream {
    expression(jsx::parse(input.into()).and_then(|nodes| routes::expand(&nodes)))
}

/// Part of `trellis-http`.
#[proc_macro]
pub fn html(input: TokenStream) -> TokenStream {
    expression(jsx::parse(input.into()).and_then(|nodes| html::expand(&nodes)))
}

/// Part of `trellis-http`.
#[proc_macro]
pub fn file_routes(input: TokenStream) -> TokenStream {
    expression(syn::parse(input).and_then(file_routes::expand))
}

/// Part of `trellis-http`.
#[proc_macro]
pub fn styled(input: TokenStream) -> TokenStream {
    items(syn::parse(input).and_then(styled::expand))
}

/// Part of `trellis-http`.
#[proc_macro_attribute]
pub fn view(arguments: TokenStream, function: TokenStream) -> TokenStream {
    let function = syn::parse::<syn::parse::Nothing>(arguments).and_then(|_| syn::parse(function));
    items(function.and_then(component::expand))
}

/// Part of `trellis-http`.
#[proc_macro_derive(Theme, attributes(theme))]
pub fn theme(input: TokenStream) -> TokenStream {
    items(syn::parse(input).and_then(theme::expand))
}

/// Part of `trellis-http`.
#[proc_macro_derive(Link, attributes(url))]
pub fn link(input: TokenStream) -> TokenStream {
    items(syn::parse(input).and_then(link::expand))
}

fn items(expanded: syn::Result<proc_macro2::TokenStream>) -> TokenStream {
    expanded.unwrap_or_else(syn::Error::into_compile_error).into()
}

fn expression(expanded: syn::Result<proc_macro2::TokenStream>) -> TokenStream {
    let failed = |error: syn::Error| {
        let errors = error.into_compile_error();
        quote!({ #errors })
    };
    expanded.unwrap_or_else(failed).into()
}
