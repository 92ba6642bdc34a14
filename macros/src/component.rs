//! `#[view]`: beside the function, a type of the same name that gathers its props.
//!
//! The builder has a type parameter for each required prop, which is `()` until that is given. A
//! trait for each words the error when one is missing.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Error, FnArg, GenericArgument, ItemFn, Pat, PathArguments, Result, Type};

struct Prop {
    name: Ident,
    kind: Type,
    default: Option<TokenStream>,
    /// It receives the attributes that are not props.
    is_rest: bool,
}

pub(crate) fn expand(mut function: ItemFn) -> Result<TokenStream> {
    let props = function.sig.inputs.iter_mut().map(prop).collect::<Result<Vec<_>>>()?;
    let (name, visibility, generics) = (&function.sig.ident, &function.vis, &function.sig.generics);
    if !name.to_string().starts_with(char::is_uppercase) {
        return Err(Error::new(
            name.span(),
            "a component's name starts with a capital, as its tag does",
        ));
    } else if let Some(other) =
        generics.params.iter().find(|param| !matches!(param, syn::GenericParam::Type(_)))
    {
        return Err(Error::new_spanned(other, "a component can be generic over types only"));
    }
    let declared: Vec<_> = generics.params.iter().collect();
    let types: Vec<_> = generics.type_params().map(|param| &param.ident).collect();
    let bounds: Vec<_> =
        generics.where_clause.iter().flat_map(|clause| &clause.predicates).collect();

    let names: Vec<_> = props.iter().map(|prop| &prop.name).collect();
    let required: Vec<_> = props.iter().filter(|prop| prop.default.is_none()).collect();
    let slots: Vec<_> = required.iter().map(|prop| prop.slot()).collect();
    let unset = required.iter().map(|_| quote!(()));
    let fields = props.iter().map(|prop| match prop.default {
        Some(_) => prop.kind.to_token_stream(),
        None => prop.slot().into_token_stream(),
    });
    let initial = props.iter().map(|prop| prop.default.clone().unwrap_or_else(|| quote!(())));
    let checks = required.iter().map(|prop| prop.check(name));
    let given = required.iter().map(|prop| {
        let (slot, check, kind) = (prop.slot(), prop.checker(), &prop.kind);
        quote!(#slot: #check<#kind>)
    });
    let values = props.iter().map(|Prop { name, default, .. }| match default {
        Some(_) => quote!(self.#name),
        None => quote!(self.#name.given()),
    });
    let private = quote!(::trellis_http::view::__private);
    let span = function.sig.output.span();
    let call = match function.sig.asyncness {
        Some(_) => quote_spanned!(span=> #private::call_async(__view, #name(#(#names),*))),
        None if names.is_empty() => quote_spanned!(span=> #private::call(__view, #name)),
        None => quote_spanned!(span=> #private::call(__view, move || #name(#(#names),*))),
    };
    let builder = format_ident!("__{name}");
    let (rest, named): (Vec<_>, Vec<_>) = props.iter().partition(|prop| prop.is_rest);
    if let Some(second) = rest.get(1) {
        return Err(Error::new(second.name.span(), "only one prop can be `#[rest]`"));
    }
    let setters = named.iter().map(|prop| prop.setter(&props, &types, visibility, &builder));
    let html_props = rest.first().map(|Prop { name, kind, .. }| {
        let field = quote_spanned!(Span::call_site().located_at(kind.span())=> &mut self.#name);
        quote! {
            impl<#(#declared,)* #(#slots),*> #private::HtmlProps for #builder<#(#types,)* #(#slots),*>
            where
                #(#bounds,)*
            {
                fn __attributes(&mut self) -> &mut ::trellis_http::view::Attributes {
                    #field
                }
            }
        }
    });
    Ok(quote! {
        #[allow(non_snake_case, clippy::too_many_arguments)]
        #function

        #[doc(hidden)]
        #[derive(Debug)]
        #visibility struct #name {}

        #[allow(dead_code, missing_debug_implementations, missing_docs, non_camel_case_types, unreachable_pub)]
        const _: () = {
            #[doc(hidden)]
            #visibility struct #builder<#(#types,)* #(#slots),*> {
                #(#names: #fields,)*
                __types: ::core::marker::PhantomData<fn() -> (#(#types,)*)>,
            }

            impl #name {
                #visibility fn __props<#(#declared),*>() -> #builder<#(#types,)* #(#unset),*>
                where
                    #(#bounds,)*
                {
                    #builder { #(#names: #initial,)* __types: ::core::marker::PhantomData }
                }
            }

            #(#checks)*
            #html_props

            impl<#(#declared,)* #(#slots),*> #builder<#(#types,)* #(#slots),*> where #(#bounds,)* {
                #(#setters)*

                #visibility fn __render(self, __view: &mut ::trellis_http::view::View)
                where
                    #(#given,)*
                    #(#types: ::core::marker::Send + 'static,)*
                {
                    #(let #names = #values;)*
                    #call;
                }
            }
        };
    })
}

fn prop(argument: &mut FnArg) -> Result<Prop> {
    let FnArg::Typed(argument) = argument else {
        return Err(Error::new_spanned(argument, "a component is a free function"));
    };
    let Pat::Ident(name) = &*argument.pat else {
        return Err(Error::new_spanned(&argument.pat, "a prop needs a plain name"));
    };
    check_type(argument.ty.to_token_stream())?;
    let marked = argument.attrs.extract_if(.., |mark| mark.path().is_ident("default")).last();
    let is_rest = argument.attrs.extract_if(.., |mark| mark.path().is_ident("rest")).count() > 0;
    let is_optional = is_rest
        || name.ident == "children"
        || is(&argument.ty, "bool")
        || is(&argument.ty, "Option");
    let default = match marked {
        Some(mark) if is(&argument.ty, "String") => {
            let text: TokenStream = mark.parse_args()?;
            Some(quote!(::std::string::String::from(#text)))
        }
        Some(mark) => Some(mark.parse_args()?),
        None => is_optional.then(|| quote!(::core::default::Default::default())),
    };
    Ok(Prop { name: name.ident.clone(), kind: (*argument.ty).clone(), default, is_rest })
}

/// The compiler's own errors for these would point into the builder.
fn check_type(kind: TokenStream) -> Result<()> {
    let tokens: Vec<_> = kind.into_iter().collect();
    for (index, token) in tokens.iter().enumerate() {
        let message = match token {
            TokenTree::Ident(word) if word == "impl" => "name this type as a generic parameter",
            TokenTree::Punct(mark) if mark.as_char() == '&' => match tokens.get(index + 2) {
                Some(TokenTree::Ident(lifetime)) if lifetime == "static" => continue,
                _ => {
                    "a component runs later, so it owns its props: use `String`, `Arc<T>` or `&'static`"
                }
            },
            _ => continue,
        };
        return Err(Error::new(token.span(), message));
    }
    Ok(())
}

fn is(kind: &Type, name: &str) -> bool {
    matches!(kind, Type::Path(path) if path.path.segments.last().is_some_and(|last| last.ident == name))
}

fn is_optional_text(kind: &Type) -> bool {
    let Type::Path(path) = kind else { return false };
    let Some(PathArguments::AngleBracketed(inner)) =
        path.path.segments.last().map(|last| &last.arguments)
    else {
        return false;
    };
    is(kind, "Option")
        && matches!(inner.args.first(), Some(GenericArgument::Type(inner)) if is(inner, "String"))
}

impl Prop {
    fn slot(&self) -> Ident {
        format_ident!("__{}", self.name.unraw())
    }

    fn checker(&self) -> Ident {
        format_ident!("__has_{}", self.name.unraw())
    }

    fn check(&self, component: &Ident) -> TokenStream {
        let checker = self.checker();
        let message = format!("`<{component}>` needs the prop `{}`", self.name.unraw());
        quote! {
            #[diagnostic::on_unimplemented(message = #message, label = "it is not given here")]
            pub trait #checker<T> {
                fn given(self) -> T;
            }

            #[diagnostic::do_not_recommend]
            impl<T> #checker<T> for (T,) {
                fn given(self) -> T {
                    self.0
                }
            }
        }
    }

    /// The type that the prop is given as, and the expression that converts `value` from it.
    fn conversion(&self) -> (TokenStream, TokenStream) {
        let (kind, view) = (&self.kind, quote!(::trellis_http::view));
        if is(kind, "View") {
            (quote!(impl #view::Render), quote!(::core::iter::once(value).collect()))
        } else if is_optional_text(kind) {
            (quote!(impl #view::__private::IntoProp), quote!(value.into_prop()))
        } else if is(kind, "String") || is(kind, "Option") {
            (quote!(impl ::core::convert::Into<#kind>), quote!(value.into()))
        } else {
            (quote!(#kind), quote!(value))
        }
    }

    fn setter(
        &self,
        all: &[Self],
        types: &[&Ident],
        visibility: &syn::Visibility,
        builder: &Ident,
    ) -> TokenStream {
        let Self { name, kind, default, .. } = self;
        let (given, converted) = self.conversion();
        let others = all.iter().map(|other| &other.name).filter(|other| *other != name);
        let slots = all.iter().filter(|prop| prop.default.is_none());
        let slots = slots.map(|prop| {
            if prop.name == *name { quote!((#kind,)) } else { prop.slot().into_token_stream() }
        });
        let value = if default.is_some() { converted } else { quote!((#converted,)) };
        quote! {
            #visibility fn #name(self, value: #given) -> #builder<#(#types,)* #(#slots),*> {
                #builder { #name: #value, #(#others: self.#others,)* __types: self.__types }
            }
        }
    }
}
