//! The YAML between two lines of `---` at the start of a file.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

/// Read as text, so that the title `1.10` does not become the number 1.1.
#[derive(Default, Deserialize)]
struct Texts {
    title: Option<String>,
    description: Option<String>,
}

/// The front matter, and what follows it.
pub(super) fn split(text: &str) -> Result<(Map<String, Value>, &str), String> {
    let mut lines = text.split_inclusive('\n');
    let Some(first) = lines.next().filter(|line| line.trim_end() == "---") else {
        return Ok((Map::new(), text));
    };
    let mut end = first.len();
    for line in lines {
        if matches!(line.trim_end(), "---" | "...") {
            // The first line is blanked and not cut, so that errors count lines as the file does.
            let data = parse(&format!("\n{}", &text[first.len()..end]))?;
            return Ok((data, &text[end + line.len()..]));
        }
        end += line.len();
    }
    // Showing it as Markdown could publish what was meant as data.
    Err("line 1: the front matter has no closing `---`; for a rule, write `***`".into())
}

fn parse(yaml: &str) -> Result<Map<String, Value>, String> {
    let mut data: Map<String, Value> = read(yaml)?;
    let Texts { title, description } = read(yaml)?;
    for (key, text) in [("title", title), ("description", description)] {
        data.extend(text.map(|text| (key.to_owned(), text.into())));
    }
    Ok(data)
}

fn read<T: Default + DeserializeOwned>(yaml: &str) -> Result<T, String> {
    let options = serde_saphyr::options! { strict_booleans: true, leading_zero_numbers_as_strings: true, with_snippet: false };
    let read = serde_saphyr::from_str_with_options::<Option<T>>(yaml, options);
    read.map(Option::unwrap_or_default).map_err(|error| {
        let line = error.location().map_or(2, |location| location.line());
        let cause = error.render_with_formatter(&serde_saphyr::UserMessageFormatter);
        format!("line {line}: the front matter is not valid: {cause}")
    })
}
