//! The data at the start of a file: YAML between lines of `---`, or TOML between lines of `+++`.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

type Data = Map<String, Value>;

/// Read as text, so that the title `1.10` does not become the number 1.1.
#[derive(Default, Deserialize)]
struct Texts {
    title: Option<String>,
    description: Option<String>,
}

/// The front matter, and what follows it.
pub(super) fn split(text: &str) -> Result<(Data, &str), String> {
    let blank = text.split_inclusive('\n').take_while(|line| line.trim().is_empty());
    let (skipped, start) =
        blank.fold((0, 0), |(lines, bytes), line| (lines + 1, bytes + line.len()));
    let mut lines = text[start..].split_inclusive('\n');
    let first = lines.next().unwrap_or_default();
    let (fence, start) = (first.trim_end(), start + first.len());
    let is_yaml = match fence {
        // After a blank line it may also be a rule.
        "---" if skipped == 0 || starts_with_key(&text[start..], &[':', '：']) => true,
        "+++" if starts_with_key(&text[start..], &['=', '[', '+']) => false,
        _ => return Ok((Data::new(), text)),
    };
    let mut end = start;
    for line in lines {
        if line.trim_end() == fence || is_yaml && line.trim_end() == "..." {
            // What came before is blanked and not cut, so that errors count lines as the file does.
            let matter = "\n".repeat(skipped + 1) + &text[start..end];
            let data = if is_yaml { yaml(&matter) } else { toml(&matter) };
            let data = data.map_err(|(line, cause)| {
                let has_key = !is_yaml || matter.contains([':', '：']);
                let advice = if has_key { "" } else { "; for a rule, write `***`" };
                format!("line {line}: the front matter is not valid: {cause}{advice}")
            })?;
            return Ok((data, &text[end + line.len()..]));
        }
        end += line.len();
    }
    // Showing it as Markdown could publish what was meant as data.
    let advice = if is_yaml { "; for a rule, write `***`" } else { "" };
    Err(format!("line {}: the front matter has no closing `{fence}`{advice}", skipped + 1))
}

/// Whether the first line that is no comment has one of `marks` after a single word.
fn starts_with_key(matter: &str, marks: &[char]) -> bool {
    let first =
        matter.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    first.and_then(|line| line.split_once(marks)).is_some_and(|(key, value)| {
        !value.starts_with("//")
            && key.trim_end().chars().all(|c| is_in_key(c) || "\"'".contains(c))
    })
}

fn is_in_key(character: char) -> bool {
    character.is_alphanumeric() || "_-.".contains(character)
}

/// With its line.
type Fault = (usize, String);

fn yaml(matter: &str) -> Result<Data, Fault> {
    // First, since the parser may take such a line for a longer key and report nothing.
    let odd =
        matter.lines().zip(1..).find_map(|(line, number)| Some((number, odd_separator(line)?)));
    odd.map_or(Ok(()), Err)?;
    let mut data: Data = read_yaml(matter)?;
    let Texts { title, description } = read_yaml(matter)?;
    for (key, text) in [("title", title), ("description", description)] {
        data.extend(text.map(|text| (key.to_owned(), text.into())));
    }
    Ok(data)
}

fn read_yaml<T: Default + DeserializeOwned>(matter: &str) -> Result<T, Fault> {
    let options = serde_saphyr::options! { strict_booleans: true, leading_zero_numbers_as_strings: true, with_snippet: false };
    let read = serde_saphyr::from_str_with_options::<Option<T>>(matter, options);
    read.map(Option::unwrap_or_default).map_err(|error| {
        let line = error.location().map_or(2, |location| location.line() as usize);
        let advice = matter.lines().nth(line.saturating_sub(1)).and_then(advice);
        let cause = || error.render_with_formatter(&serde_saphyr::UserMessageFormatter);
        (line, advice.unwrap_or_else(cause))
    })
}

/// What word processors and input methods put after a key, where YAML needs `: `.
fn odd_separator(line: &str) -> Option<String> {
    let (key, rest) = line.split_at(line.find(|c| !is_in_key(c)).filter(|&end| end > 0)?);
    let name = match rest.strip_prefix(':').unwrap_or(rest).chars().next()? {
        '：' => {
            return Some(format!("`{key}` is followed by a full-width colon (U+FF1A); type `: `"));
        }
        _ if !rest.starts_with(':') => return None,
        '\u{a0}' => "a no-break space (U+00A0)".to_owned(),
        space if !space.is_ascii() && (space.is_whitespace() || space == '\u{200b}') => {
            format!("a special space (U+{:04X})", u32::from(space))
        }
        _ => return None,
    };
    Some(format!("`{key}:` is followed by {name}; type a plain space"))
}

/// How to fix a line that the parser has refused, if it has one of the usual mistakes.
fn advice(line: &str) -> Option<String> {
    let (key, value) = line.trim().split_once(':').filter(|(key, _)| key.chars().all(is_in_key))?;
    if !value.is_empty() && !value.starts_with([' ', '\t']) {
        return Some(format!("put a space after `{key}:`"));
    }
    let value = value.trim();
    let is_enclosed = [('"', '"'), ('\'', '\''), ('[', ']'), ('{', '}')]
        .iter()
        .any(|&(open, close)| value.starts_with(open) && value.ends_with(close));
    let is_syntax = value.contains(": ")
        || value.ends_with(':')
        || value.starts_with(['@', '`', '*', '%', '[', '{', '"', '\'']);
    let quoted = || format!("put the value in quotes, as in `{key}: {}`", Value::from(value));
    (is_syntax && !is_enclosed && value.len() < 500).then(quoted)
}

fn toml(matter: &str) -> Result<Data, Fault> {
    let fault = |error: toml::de::Error| {
        let before = error.span().and_then(|span| matter.get(..span.start)).unwrap_or("\n");
        (before.matches('\n').count() + 1, error.message().to_owned())
    };
    toml::from_str::<Texts>(matter).map_err(fault)?;
    Ok(from_table(toml::from_str(matter).map_err(fault)?))
}

/// The parser has bounded its depth.
fn from_table(table: toml::Table) -> Data {
    table.into_iter().map(|(key, value)| (key, from_toml(value))).collect()
}

fn from_toml(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(from_toml).collect(),
        toml::Value::Table(table) => from_table(table).into(),
    }
}
