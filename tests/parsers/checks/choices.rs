//! Choosing among many endpoints: by conditions, and by segments that mix text and parameters.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use trellis_http::prelude::*;

use super::{Check, answer, block_on, mounted};

fn first_value(query: &str, wanted: &str) -> Option<Vec<u8>> {
    let decode = |text: &str| percent_decode_str(&text.replace('+', " ")).collect::<Vec<_>>();
    let mut pairs = query.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs.find(|(name, _)| decode(name) == wanted.as_bytes()).map(|(_, value)| decode(value))
}

/// The lines are what the headers `a` and `b` and the parameters `a` and `b` have to be, a query, and
/// then values of the two headers in turn. Each subset of the conditions has an endpoint.
pub(super) const CONDITIONS: Check = Check {
    samples: &[
        "1\n2\n3\n4\na=3&b=4\n1\n2",
        "x, y\n\né /\n\n%61=%C3%A9+%2F&b&a=2\nx\n\ny",
        "a\nb\nab\nb\nb=b&a=a%FFb\na\nB",
    ],
    run: |input| {
        static ROOT: LazyLock<Root> = LazyLock::new(|| mounted(fragment()));
        let Some(text) = str::from_utf8(input).ok().filter(|text| text.len() < 2000) else {
            return;
        };
        let lines: Vec<_> = text.split('\n').take(20).collect();
        let Some((wanted, [query, sent @ ..])) = lines.split_at_checked(4) else { return };
        let names = ["a", "b", "a", "b"];
        let endpoint = |subset: u8| {
            let all = (0..4).filter(|bit| subset >> bit & 1 == 1);
            all.fold(get("/", move || async move { vec![subset] }), |endpoint, bit| match bit {
                0 | 1 => endpoint.when_header(names[bit], wanted[bit]),
                _ => endpoint.when_query(names[bit], wanted[bit]),
            })
        };
        let is_sendable = |value: &&str| {
            http::HeaderValue::from_bytes(value.as_bytes()).is_ok() && value.trim_ascii() == *value
        };
        let outcome = block_on(ROOT.render(fragment().children((0..16).map(endpoint))));
        assert_eq!(outcome.is_ok(), wanted[..2].iter().all(is_sendable), "{outcome:?}");
        if outcome.is_err() || !sent.iter().all(is_sendable) {
            return;
        }

        let request = http::Request::get(format!("/?{query}"));
        let request = (sent.iter().zip(names.iter().cycle()))
            .fold(request, |request, (value, name)| request.header(*name, value.as_bytes()));
        let Ok(request) = request.body(Body::empty()) else { return };
        let query = request.uri().query().unwrap_or_default();
        let holds = |&bit: &usize| match bit {
            0 | 1 => {
                let values: Vec<_> = sent.iter().skip(bit).step_by(2).copied().collect();
                !values.is_empty() && values.join(", ") == wanted[bit]
            }
            _ => {
                first_value(query, names[bit]).is_some_and(|value| value == wanted[bit].as_bytes())
            }
        };
        let expected: u8 = (0..4).filter(holds).map(|bit| 1 << bit).sum();
        assert_eq!(answer(&ROOT, request), (200, vec![expected].into()));
    },
};

/// As the manual has it, for a shape with `*` for each parameter.
fn captures<'a>(shape: &str, segment: &'a str) -> Option<Vec<&'a str>> {
    let [head, inner @ .., tail] = &shape.split('*').collect::<Vec<_>>()[..] else { return None };
    let (mut rest, mut values) = (segment.strip_prefix(head)?.strip_suffix(tail)?, Vec::new());
    for text in inner {
        let value;
        (value, rest) = rest.split_once(text)?;
        values.push(value);
    }
    values.push(rest);
    (!values.contains(&"")).then_some(values)
}

/// Each word with a `*` is a shape, and each other word is a segment to look up.
pub(super) const MIXED: Check = Check {
    samples: &[
        "*.json *.tar.gz *.gz v* v*.json *-* a*b*c ab* *bc a.json v1.json a.tar.gz abbc axbyc v -",
        "a*1 a*2 a*3 b*1 b*2 aa*1 aa*11 *1 *11 *é é* a*-*1 *-*-* a*a aa111 a-1 ax-y1 éé a--b- aaa aa",
        "longer-than-a-word-* *-longer-than-a-word longer-than-a-word-longer-than-a-word l*d *.* ..a",
    ],
    run: |input| {
        static ROOT: LazyLock<Root> = LazyLock::new(|| mounted(fragment()));
        let Some(text) = str::from_utf8(input).ok().filter(|text| text.len() < 1000) else {
            return;
        };
        let is_usable = |word: &&str| {
            !["", "*", ".", ".."].contains(word) && !word.contains("**") && !word.contains('\0')
        };
        let (shapes, segments): (BTreeSet<_>, BTreeSet<_>) =
            text.split(' ').filter(is_usable).partition(|word| word.contains('*'));
        let encode = |text: &str| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
        let pattern = |shape: &str| {
            let pieces = shape.split('*').map(encode).enumerate();
            let parameter = |at| if at == 0 { "/".to_owned() } else { format!("{{p{at}}}") };
            pieces.map(|(at, text)| parameter(at) + &text).collect::<String>()
        };
        // Keyed, so that the index is edited from one input to the next, and not built anew.
        let endpoints =
            shapes.iter().map(|shape| get(pattern(shape), || async {}).key(pattern(shape)));
        block_on(ROOT.render(fragment().children(endpoints))).unwrap();

        let routes = ROOT.routes();
        for segment in segments {
            let path = format!("/{}", encode(segment));
            let mut matches: Vec<_> = shapes
                .iter()
                .filter_map(|shape| Some((shape, captures(shape, segment)?)))
                .collect();
            let text = |shape: &str| shape.replace('*', "").len();
            let most = matches.iter().map(|(shape, _)| text(shape)).max();
            matches.retain(|(shape, _)| Some(text(shape)) == most);
            let Some(found) = routes.find(&Method::GET, &path) else {
                assert!(matches.is_empty(), "{segment} matches {matches:?}");
                continue;
            };
            let values: Vec<_> = found.params().map(|(_, value)| value.to_owned()).collect();
            assert!(matches.iter().any(|(_, own)| *own == values), "{found:?} for {matches:?}");
        }
    },
};
