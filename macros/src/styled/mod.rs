//! `styled!`: for each component and part, a type that is its tag and a builder for its props.

mod css;
#[cfg(test)]
mod css_check;
mod parse;

use std::collections::HashMap;
use std::iter;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{LitStr, Result, Visibility};

use self::css::Sheet;
use self::parse::{Components, Styled, Variant};
use crate::html::escape;
use crate::jsx::VOID;

/// HTML's own flags. A variant of such a name sets the attribute too, or it would only look the part.
const FLAGS: [&str; 9] = [
    "checked", "disabled", "hidden", "inert", "multiple", "open", "readonly", "required",
    "selected",
];

pub(crate) fn expand(Components(components): Components) -> Result<TokenStream> {
    components.iter().map(|(visibility, root)| component(visibility, root)).collect()
}

fn component(visibility: &Visibility, root: &Styled) -> Result<TokenStream> {
    let (name, docs) = (&root.name, &root.docs);
    let root_class = format!("{name}-{}", fingerprint(root));
    let part_classes = root.parts.iter().map(|part| (part, format!("{root_class}-{}", part.name)));
    let all: Vec<_> = iter::once((root, root_class.clone())).chain(part_classes).collect();
    let selectors: HashMap<_, _> =
        all.iter().map(|(styled, class)| (styled.name.to_string(), format!(".{class}"))).collect();

    // Variants come last, so that they win over base styles of the same weight.
    let mut sheet = Sheet::new(&selectors);
    all.iter().try_for_each(|(styled, class)| sheet.rule(class, &styled.css))?;
    for (styled, class) in &all {
        styled.cases().try_for_each(|(case, css)| sheet.rule(&format!("{class}--{case}"), css))?;
    }
    let css = sheet.finish();

    let enums = all
        .iter()
        .flat_map(|(styled, _)| &styled.variants)
        .map(|variant| variant.declare(visibility));
    let builders = all.iter().enumerate().map(|(index, (styled, class))| {
        let marker = if index == 0 { name.clone() } else { format_ident!("{name}{}", styled.name) };
        let builder = styled.builder(&format_ident!("__{marker}"), name, class, visibility);
        let (part, docs, selector) = (&styled.name, &styled.docs, format!(".{class}"));
        let (receiver, declaration) = match index {
            0 => (None, None),
            _ => (
                Some(quote!(self)),
                Some(quote! {
                    #[derive(Clone, Copy, Debug)]
                    #visibility struct #marker;

                    impl #name {
                        #(#docs)*
                        #visibility const #part: #marker = #marker;
                    }
                }),
            ),
        };
        let props = format_ident!("__{marker}");
        quote! {
            #declaration
            #builder

            impl #marker {
                #[doc(hidden)]
                #visibility fn __props(#receiver) -> #props {
                    ::core::default::Default::default()
                }
            }

            impl ::core::fmt::Display for #marker {
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    f.write_str(#selector)
                }
            }
        }
    });
    Ok(quote! {
        #(#docs)*
        #[derive(Clone, Copy, Debug)]
        #visibility struct #name;

        #(#enums)*

        #[allow(dead_code, missing_docs, non_upper_case_globals, unreachable_pub)]
        const _: () = {
            impl #name {
                /// Its CSS, with that of its parts.
                #visibility fn css() -> ::trellis_http::view::Css {
                    static CSS: ::std::sync::LazyLock<::std::string::String> =
                        ::std::sync::LazyLock::new(|| #css);
                    ::trellis_http::view::Css::new(&CSS)
                }
            }

            #(#builders)*
        };
    })
}

impl Styled {
    /// The CSS of each case of each variant, with the end of its class.
    fn cases(&self) -> impl Iterator<Item = (String, &Vec<LitStr>)> {
        self.variants.iter().flat_map(|variant| match variant {
            Variant::Flag { name, css } => vec![(name.unraw().to_string(), css)],
            Variant::Keyed { name, cases, .. } => {
                cases.iter().map(|(case, css)| (format!("{}-{case}", name.unraw()), css)).collect()
            }
        })
    }

    fn builder(
        &self,
        builder: &Ident,
        root: &Ident,
        class: &str,
        visibility: &Visibility,
    ) -> TokenStream {
        let view = quote!(::trellis_http::view);
        let (tag, is_void) = (&self.base.tag, VOID.contains(&&*self.base.tag));
        let classes = iter::once(class).chain(self.base.class.as_deref()).map(escape);
        let classes = classes.collect::<Vec<_>>().join(" ");
        let defaults = self.base.attributes.iter().map(|(name, markup)| quote!((#name, #markup)));
        let script = match &self.script {
            Some(code) => quote!(::core::option::Option::Some(#code)),
            None => quote!(::core::option::Option::None),
        };
        let children = (!is_void).then(|| {
            quote! {
                #visibility fn children(mut self, children: #view::View) -> Self {
                    self.__styled.children = children;
                    self
                }
            }
        });
        let (names, kinds): (Vec<_>, Vec<_>) = self.variants.iter().map(Variant::field).unzip();
        let mirrored = self.variants.iter().map(|variant| match variant {
            Variant::Flag { name, .. } if FLAGS.iter().any(|flag| name == flag) => {
                quote!(let is_on = self.#name; self = #view::__private::HtmlProps::#name(self, is_on);)
            }
            _ => quote!(),
        });
        let chosen = self.variants.iter().map(|variant| variant.class(class));
        quote! {
            #[doc(hidden)]
            #[derive(Debug, Default)]
            #visibility struct #builder {
                __styled: #view::__private::Styled,
                #(#names: #kinds,)*
            }

            impl #view::__private::HtmlProps for #builder {
                fn __attributes(&mut self) -> &mut #view::Attributes {
                    &mut self.__styled.attributes
                }
            }

            impl #builder {
                #children

                #(#visibility fn #names(mut self, value: impl ::core::convert::Into<#kinds>) -> Self {
                    self.#names = value.into();
                    #mirrored
                    self
                })*

                #visibility fn __render(self, view: &mut #view::View) {
                    let definition = #view::__private::Definition {
                        tag: #tag,
                        is_void: #is_void,
                        class: #classes,
                        defaults: &[#(#defaults),*],
                        css: #root::css,
                        script: #script,
                    };
                    self.__styled.render(&definition, &[#(#chosen),*], view);
                }
            }
        }
    }
}

impl Variant {
    fn field(&self) -> (&Ident, TokenStream) {
        match self {
            Self::Flag { name, .. } => (name, quote!(bool)),
            Self::Keyed { name, kind, .. } => (name, quote!(::core::option::Option<#kind>)),
        }
    }

    fn declare(&self, visibility: &Visibility) -> Option<TokenStream> {
        let Self::Keyed { kind, cases, .. } = self else { return None };
        let cases = cases.iter().map(|(case, _)| case);
        Some(quote! {
            #[allow(dead_code, missing_docs)]
            #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
            #visibility enum #kind { #(#cases),* }
        })
    }

    /// An expression for the class that the builder's field chooses, if any.
    fn class(&self, owner: &str) -> TokenStream {
        match self {
            Self::Flag { name, .. } => {
                let class = format!("{owner}--{}", name.unraw());
                quote!(self.#name.then_some(#class))
            }
            Self::Keyed { name, kind, default, cases } => {
                let classes =
                    cases.iter().map(|(case, _)| format!("{owner}--{}-{case}", name.unraw()));
                let (default, cases) = (default.iter(), cases.iter().map(|(case, _)| case));
                quote! {
                    self.#name #(.or(::core::option::Option::Some(#kind::#default)))*
                        .map(|case| match case { #(#kind::#cases => #classes,)* })
                }
            }
        }
    }
}

/// Depends on the package's name and on the component's source alone, so it is the same in every
/// build. It is FNV-1a, since the standard library's hashes may change.
fn fingerprint(root: &Styled) -> String {
    let mut text = std::env::var("CARGO_PKG_NAME").unwrap_or_default();
    for styled in iter::once(root).chain(&root.parts) {
        for (name, css) in iter::once((styled.name.to_string(), &styled.css)).chain(styled.cases())
        {
            text.extend(
                iter::once(name).chain(css.iter().map(LitStr::value)).map(|piece| piece + "\0"),
            );
        }
    }
    // Another component's name may mean something else in another module. A token's cannot.
    let is_own =
        |name: &str| iter::once(root).chain(&root.parts).any(|own| own.name == name.trim());
    let mut references = text.split("${").skip(1).filter_map(|rest| rest.split('}').next());
    let is_component = |name: &str| match name.trim().rsplit_once("::") {
        Some((_, last)) => last != last.to_uppercase(),
        None => name.trim().starts_with(char::is_uppercase),
    };
    if references.any(|name| is_component(name) && !is_own(name)) && proc_macro::is_available() {
        let span = root.name.span().unwrap();
        // The folders above `src`, or above the package, differ from one machine to the next.
        let (file, package) =
            (span.file(), std::env::var("CARGO_MANIFEST_DIR").unwrap_or_default());
        let file = file.strip_prefix(&package).unwrap_or(&file).replace('\\', "/");
        text += &format!("{}:{}", file.rsplit("src/").next().unwrap_or_default(), span.line());
    }
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    let hash = text.bytes().fold(0xcbf2_9ce4_8422_2325, step);
    format!("{:08x}", (hash ^ hash >> 32) as u32)
}
