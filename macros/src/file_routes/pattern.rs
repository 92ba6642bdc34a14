//! From the name of a file or a folder to a segment of a route's pattern.

use super::Result;

pub(super) struct Segment {
    pub(super) pattern: String,
    /// The pattern without its parameters' names. Two of one shape match the same paths.
    pub(super) shape: String,
}

impl Segment {
    /// `[id]` is `{id}`, also amid text, and `[...rest]` is `*rest`.
    pub(super) fn parse(name: &str, is_folder: bool) -> Result<Self> {
        if name.contains("[...") {
            let rest = name.strip_prefix("[...").and_then(|rest| rest.strip_suffix(']'));
            let rest = rest.filter(|_| !is_folder);
            let rest =
                rest.ok_or("a wildcard is the whole name of a file, as in `[...rest].rs`")?;
            return Ok(Self { pattern: format!("*{}", parameter(rest)?), shape: "*".into() });
        }
        let mut pieces = name.split('[');
        let mut pattern = literal(pieces.next().unwrap_or_default())?.to_owned();
        let mut shape = pattern.clone();
        for piece in pieces {
            let (name, text) = piece.split_once(']').ok_or("a `[` is not closed")?;
            if pattern.ends_with('}') {
                return Err("put some text between two parameters, as in `[from]-[to]`".into());
            }
            pattern.extend(["{", parameter(name)?, "}", literal(text)?]);
            shape.extend(["{}", text]);
        }
        Ok(Self { pattern, shape })
    }
}

fn parameter(name: &str) -> Result<&str> {
    let is_valid = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let problem = "a parameter's name has letters, digits and `_`, as in `[user_id]`";
    is_valid.then_some(name).ok_or_else(|| problem.into())
}

/// Nothing that it admits means anything to a pattern, a URL or Windows.
fn literal(text: &str) -> Result<&str> {
    match text.chars().find(|c| !c.is_alphanumeric() && !"-_.~@+".contains(*c)) {
        Some(':' | '{' | '$') => Err("a parameter stands in square brackets, as in `[id]`".into()),
        Some('*') => Err("a wildcard is written `[...rest].rs`".into()),
        Some(other) => Err(format!("a name has letters, digits and `-_.~@+`, and no {other:?}")),
        None => Ok(text),
    }
}

/// Refuses what could not be checked out on Windows.
pub(super) fn check_portable(name: &str, is_folder: bool) -> Result<()> {
    let stem = name.split('.').next().unwrap_or_default().to_ascii_lowercase();
    let is_port = matches!(
        stem.as_bytes(),
        [b'c', b'o', b'm', b'1'..=b'9'] | [b'l', b'p', b't', b'1'..=b'9']
    );
    if is_port || ["aux", "con", "nul", "prn"].contains(&&*stem) {
        return Err(format!("Windows reserves the name `{stem}`, so declare this route in code"));
    } else if is_folder && name.ends_with('.') {
        return Err("on Windows, a folder's name cannot end in a dot".into());
    }
    Ok(())
}
