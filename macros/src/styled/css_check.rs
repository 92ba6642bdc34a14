//! What has to hold for any CSS. The fuzzer in `tests/parsers/fuzz` includes this file too.

use std::collections::HashMap;

use proc_macro2::Span;
use syn::LitStr;

use super::css::Sheet;

pub(super) const SAMPLES: [&str; 3] = [
    "color: red; &:hover ${Icon} { content: '}\\'' } /* { */",
    "@keyframes spin { to { rotate: 1turn } } a[b=\"{\"] { top: calc(1px + ${Look::GAP}) }",
    "content: \\}; @font-face { src: url(\"a\") }",
];

/// It is refused, or gives a format string whose only placeholders are its references.
pub(super) fn check(input: &[u8]) {
    let Ok(css) = str::from_utf8(input) else { return };
    let selectors = HashMap::from([("Icon".to_owned(), ".icon".to_owned())]);
    let mut sheet = Sheet::new(&selectors);
    if sheet.rule("own", &[LitStr::new(css, Span::call_site())]).is_err() {
        return;
    }
    let call: syn::ExprCall = syn::parse2(sheet.finish()).unwrap();
    let syn::Expr::Macro(format) = &call.args[0] else { panic!("no format") };
    let mut arguments = format.mac.tokens.clone().into_iter();
    let text = syn::parse2::<LitStr>(arguments.next().unwrap().into()).unwrap().value();

    let mut rest = text.strip_prefix(".own{{").unwrap();
    while let Some(at) = rest.find(['{', '}']) {
        rest =
            rest[at..].strip_prefix("{{").or(rest[at..].strip_prefix("}}")).unwrap_or_else(|| {
                let (number, after) =
                    rest[at..].strip_prefix('{').unwrap().split_once('}').unwrap();
                assert!(number.parse::<usize>().unwrap() < css.matches("${").count(), "{text}");
                after
            });
    }
}

#[test]
fn any_one_edit_of_a_sample_is_refused_or_stays_a_format_string() {
    for sample in SAMPLES {
        for (at, piece) in (0..sample.len())
            .flat_map(|at| ["", "{", "}", "${", "'", "\\", "/*", "é"].map(|piece| (at, piece)))
        {
            check([&sample[..at], piece, &sample[at + 1..]].concat().as_bytes());
        }
    }
}
