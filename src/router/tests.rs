use std::cmp::Reverse;
use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;

fn pattern(text: &str) -> Pattern {
    Pattern::default().join(text).unwrap()
}

fn put(trie: &mut Trie<String>, text: &str, present: bool) {
    trie.edit(pattern(text).key(), |slot| *slot = present.then(|| text.to_owned()));
}

fn trie_of<T: AsRef<str>>(patterns: impl IntoIterator<Item = T>) -> Trie<String> {
    let mut trie = Trie::default();
    patterns.into_iter().for_each(|text| put(&mut trie, text.as_ref(), true));
    trie
}

type Found = Option<(String, Vec<String>)>;

/// Searches as a request does: the raw path first, and the decoded one after a miss.
fn find_where(trie: &Trie<String>, path: &str, accepts: impl Fn(&str) -> bool) -> Found {
    let search = |key: &[u8], text: &str| {
        let mut captures = Captures::default();
        let found = trie.search(key, &mut captures, |value| accepts(value).then_some(value))?;
        Some((found.clone(), captures.values(text).map(str::to_owned).collect()))
    };
    search(path.as_bytes(), path).or_else(|| {
        let decoded = DecodedPath::parse(path).ok()?;
        search(decoded.key(), decoded.text())
    })
}

#[test]
fn each_kind_of_segment_captures_what_it_should() {
    let cases: &[(&str, &str, Option<&[&str]>)] = &[
        ("/", "/", Some(&[])),
        ("/", "//", Some(&[])),
        ("/a", "/A", None),
        ("/a+b", "/a+b", Some(&[])),
        ("/a b", "/a+b", None),
        ("/a%20b", "/a%20b", Some(&[])),
        ("/100%25", "/100%25", Some(&[])),
        ("/100%25", "/100%", None),
        ("/%2541", "/%41", None),
        ("/a%2Fb", "/a/b", None),
        ("/a%2Fb", "/a%2fb", Some(&[])),
        ("/things:get", "/things:get", Some(&[])),
        ("/:a", "/", None),
        ("/:a", "/%2541", Some(&["%41"])),
        ("/:a", "/a\0", None),
        ("/:a", "/...", Some(&["..."])),
        ("/:a", "/..", None),
        ("/{a-b}/{c}", "/1//2/", Some(&["1", "2"])),
        ("/{name}.json", "/a.b.json", Some(&["a.b"])),
        ("/{name}.json", "/a.json.json", Some(&["a.json"])),
        ("/{name}.json", "/.json", None),
        ("/v{n}", "/v", None),
        ("/ab{n}ba", "/aba", None),
        ("/{base}...{head}", "/a...b...c", Some(&["a", "b...c"])),
        ("/{base}...{head}", "/...b", None),
        ("/{a}2{b}", "/x%2Fy", None),
        ("/files/*", "/files", Some(&[""])),
        ("/files/*rest", "/files/a//b%20c/", Some(&["a/b c"])),
        ("/files/{*rest}", "/files/a/b/", Some(&["a/b"])),
        ("/files/*", "/files/a/../b", None),
        ("/files/*", "/filesystem", None),
    ];
    for &(pattern, path, expected) in cases {
        let values = find_where(&trie_of([pattern]), path, |_| true).map(|(_, values)| values);
        let values = values.as_ref().map(|all| all.iter().map(String::as_str).collect::<Vec<_>>());
        assert_eq!(values.as_deref(), expected, "{pattern} against {path}");
    }
}

#[test]
fn malformed_patterns_say_what_is_wrong() {
    let (long, deep) = ("x".repeat(5000), "/x".repeat(257));
    let cases = [
        ("/:name.json", "`{name}.json`"),
        ("/:user-id", "use braces"),
        ("/:", "named \"\""),
        ("/{}", "named \"\""),
        ("/{id:[0-9]+}", "named \"id:[0-9]+\""),
        ("/{rest...}", "named \"rest...\""),
        ("/{.format}", "named \".format\""),
        ("/*min.js", "named \"min.js\""),
        ("/{id", "unclosed"),
        ("/id}", "stray '}'"),
        ("/{a}{b}", "side by side"),
        ("/*/more", "after a wildcard"),
        ("/*.js", "named \".js\""),
        ("/a*", "%2A"),
        ("/a?b=c", "`Query`"),
        ("/a\nb", "stray '\\n'"),
        ("/a/../b", "`..` segment"),
        ("/%2e", "`..` segment"),
        ("/100%", "%25"),
        ("/%00", "NUL"),
        ("/%E9", "not UTF-8"),
        (&long, "4096 bytes"),
        (&deep, "256 segments"),
    ];
    for (text, hint) in cases {
        let error = Pattern::default().join(text).unwrap_err().to_string();
        assert!(error.contains(hint), "{text:?}: {error}");
    }
}

#[test]
fn a_literal_matches_its_own_text_and_captures_nothing() {
    let mut rng = Rng::with_seed(1);
    let alphabet: Vec<char> = "ab/:*{}%25.?# é\n\\+".chars().collect();
    for _ in 0..5_000 {
        let text: String = (0..rng.usize(0..6)).map(|_| *rng.choice(&alphabet).unwrap()).collect();
        let written = format!("/t/{}/end", literal(&text));
        if ["", ".", ".."].contains(&text.as_str()) {
            assert!(Pattern::default().join(&written).is_err(), "{text:?}");
            continue;
        }
        let encoded: String = text.bytes().map(percent_encoding::percent_encode_byte).collect();
        let trie = trie_of([&written]);
        let found = find_where(&trie, &format!("/t/{encoded}/end"), |_| true);
        assert_eq!(found, Some((written, vec![])), "{text:?}");
        assert_eq!(find_where(&trie, "/t/other/end", |_| true), None, "{text:?}");
    }
}

#[test]
fn an_edit_copies_a_few_nodes_however_many_siblings_there_are() {
    let before = trie_of((0..100_000).map(|n| format!("/t/{n}/users/:id")));
    for (text, present) in [("/t/123456/users/:id", true), ("/t/54321/users/:id", false)] {
        let mut after = before.clone();
        put(&mut after, text, present);
        let copied: Vec<_> = after.not_in(&before).collect();
        assert!(copied.len() <= 10 && copied.iter().all(|&children| children <= 11), "{copied:?}");

        let path = text.replace(":id", "7");
        assert_eq!(find_where(&after, &path, |_| true).is_some(), present);
        assert_eq!(find_where(&before, &path, |_| true).is_some(), !present);
    }
}

/// The rules of matching, applied to one pattern with no regard for speed. Gives the values and,
/// for each segment, a rank in which lower is better.
fn naive(pattern: &str, path: &[String]) -> Option<(Vec<impl Ord + use<>>, Vec<String>)> {
    let (mut ranks, mut values, mut rest) = (Vec::new(), Vec::new(), path);
    for segment in pattern.split('/').filter(|segment| !segment.is_empty()) {
        if segment == "*" {
            ranks.push((3, Reverse(0), String::new()));
            values.push(rest.join("/"));
            return Some((ranks, values));
        }
        let text;
        (text, rest) = rest.split_first()?;
        let parts: Vec<_> = segment.split("{p}").map(|part| path::decode(part).unwrap()).collect();
        let [head, inner @ .., tail] = &parts[..] else {
            ranks.push((0, Reverse(0), String::new()));
            (parts[0] == **text).then_some(())?;
            continue;
        };
        let mut middle = text.strip_prefix(&**head)?.strip_suffix(&**tail)?;
        for separator in inner {
            let value;
            (value, middle) = middle.split_once(&**separator)?;
            values.push(value.to_owned());
        }
        values.push(middle.to_owned());
        values.iter().all(|value| !value.is_empty()).then_some(())?;
        let literal = parts.iter().map(|part| part.len()).sum::<usize>();
        ranks.push((if literal > 0 { 1 } else { 2 }, Reverse(literal), parts.join("~")));
    }
    rest.is_empty().then_some((ranks, values))
}

fn naive_segments(path: &str) -> Option<Vec<String>> {
    let decoded = path.split('/').filter(|segment| !segment.is_empty()).map(path::decode);
    let decoded: Vec<_> = decoded.map(|text| text.ok().map(Into::into)).collect::<Option<_>>()?;
    decoded.iter().all(|text: &String| text != "." && text != "..").then_some(decoded)
}

#[test]
fn the_trie_agrees_with_a_linear_matcher_through_any_edits() {
    let literals =
        ["a", "ab", "abc", "b", "a-b", "a.b", "é", "a%2Fb", "%25", "abcdefg", "abcdefgh"];
    let long = ["abcdefghijklmno", "abcdefghijklmnop", "abcdefghijklmnopqrstuvwxyz0123456789"];
    let wide: Vec<_> = ('c'..='z').map(String::from).collect();
    let wide: Vec<_> = wide.iter().map(String::as_str).collect();
    let captures = ["{p}", "{p}", "{p}", "a{p}", "{p}b", "{p}-{p}", "a{p}.b", "{p}.{p}"];
    let odd =
        ["", "%61", "%C3%A9", ".", "%2e%2E", "%", "%ff", "a-b-b", "aa.b", "-b", "abcdefgh%41"];
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let common = if seed % 5 == 0 { &wide[..] } else { &literals[..] };
        let join = |rng: &mut Rng, other: &[&str]| -> String {
            let segment = |rng: &mut Rng| match rng.u8(..10) {
                0 => *rng.choice(&long).unwrap(),
                1..6 => *rng.choice(common).unwrap(),
                _ => *rng.choice(other).unwrap(),
            };
            (0..rng.usize(0..4)).map(|_| format!("/{}", segment(rng))).collect()
        };
        let (mut trie, mut model) = (Trie::default(), BTreeMap::new());
        for _ in 0..rng.usize(1..200) {
            let existing = rng.choice(model.keys()).filter(|_| rng.u8(..3) == 0).cloned();
            if let Some(text) = existing {
                model.remove(&text);
                put(&mut trie, &String::clone(&text), false);
            } else {
                let text = join(&mut rng, &captures) + if rng.u8(..6) == 0 { "/*" } else { "" };
                put(&mut trie, &text, true);
                model.insert(text, rng.u8(..4) > 0);
            }
        }
        assert_eq!(trie.nodes().count(), trie_of(model.keys()).nodes().count(), "seed {seed}");

        for _ in 0..100 {
            let path = join(&mut rng, &odd);
            let path = if path.is_empty() || rng.bool() { path + "/" } else { path };
            let expected = naive_segments(&path).and_then(|segments| {
                let accepted = model.iter().filter(|(_, accepts)| **accepts);
                let matches =
                    accepted.filter_map(|(text, _)| Some((naive(text, &segments)?, text)));
                matches.min().map(|((_, values), text)| (text.clone(), values))
            });
            assert_eq!(
                find_where(&trie, &path, |text| model[text]),
                expected,
                "seed {seed}: {path}"
            );
        }
    }
}

#[test]
fn many_mixed_segments_at_one_position_agree_with_a_linear_matcher() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let word = |rng: &mut Rng, lengths: std::ops::Range<usize>| -> String {
            (0..rng.usize(lengths)).map(|_| *rng.choice(&['a', 'b', '-']).unwrap()).collect()
        };
        let (mut trie, mut model) = (Trie::default(), BTreeMap::new());
        for _ in 0..rng.usize(1..400) {
            if let Some(text) = rng.choice(model.keys()).filter(|_| rng.u8(..4) == 0).cloned() {
                model.remove(&text);
                put(&mut trie, &String::clone(&text), false);
                continue;
            }
            let inner: String = (0..rng.usize(..3)).map(|_| word(&mut rng, 1..4) + "{p}").collect();
            let text = format!("/{}{{p}}{inner}{}", word(&mut rng, 0..3), word(&mut rng, 0..3));
            put(&mut trie, &text, true);
            model.insert(text, rng.u8(..3) == 0);
        }
        assert!(trie.values().eq(trie_of(model.keys()).values()), "seed {seed}");
        for segment in (0..200).map(|_| word(&mut rng, 1..12)) {
            let accepted = model.iter().filter(|(_, accepts)| **accepts);
            let segments = [segment.clone()];
            let best = accepted.filter_map(|(text, _)| Some((naive(text, &segments)?, text))).min();
            let expected = best.map(|((_, values), text)| (text.clone(), values));
            assert_eq!(
                find_where(&trie, &format!("/{segment}"), |text| model[text]),
                expected,
                "seed {seed}"
            );
        }
        model.keys().for_each(|text| put(&mut trie, text, false));
        assert!(trie.is_empty());
    }
}

#[test]
fn a_lookup_meets_a_few_mixed_segments_however_many_there_are() {
    for kind in ["t{n}-{p}", "{p}.t{n}", "{p}-t{n}-{p}"] {
        let trie =
            trie_of((0..10_000).map(|n| format!("/{}", kind.replace("{n}", &n.to_string()))));
        let segment = kind.replace("{n}", "5678").replace("{p}", "x");
        let met = trie.root.rare.as_ref().unwrap().mixed.candidates(segment.as_bytes()).len();
        assert!((1..=8).contains(&met), "{kind}: {met}");
    }
}

#[test]
fn any_number_of_parameters_is_captured_after_backtracking() {
    let trie = trie_of(["/:a/:b/:c/:d/:e/:f/7/:x/no", "/:a/:b/:c/:d/:e/:f/:g/:h/:i"]);
    let (_, values) = find_where(&trie, "/1/2/3/4/5/6/7/8/9", |_| true).unwrap();
    assert_eq!(values.concat(), "123456789");
}
