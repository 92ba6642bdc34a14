//! Reading one JSX tag, or one literal in braces.

use serde_json::{Map, Value};

use crate::markdown::html::{escape, is_void, unescape};

/// Of arrays and objects in a literal. Reading them recurses.
const MAX_DEPTH: usize = 32;

pub(super) struct Tag<'a> {
    pub(super) name: &'a str,
    pub(super) props: Map<String, Value>,
    pub(super) opens: bool,
    pub(super) closes: bool,
}

/// What is wrong, and the text from there on.
pub(super) type Fault<'a> = (&'a str, String);

impl<'a> Tag<'a> {
    /// The tag at the start of `text`, and what follows it. `None` for `a < b` or `<https://a.test>`.
    pub(super) fn read(text: &'a str) -> Result<Option<(Self, &'a str)>, Fault<'a>> {
        let closes = text.starts_with("</");
        let (name, mut rest) = word(&text[1 + usize::from(closes)..], "_-.");
        let is_ended = rest.starts_with(|c: char| c.is_whitespace() || "/>".contains(c));
        if !name.starts_with(char::is_alphabetic) || !is_ended {
            return Ok(None);
        }
        let mut tag = Self { name, props: Map::new(), opens: !closes, closes };
        loop {
            rest = rest.trim_start();
            if let Some(after) = rest.strip_prefix('>').or(rest.strip_prefix("/>")) {
                tag.closes |= rest.starts_with('/') || is_void(name);
                return Ok(Some((tag, after)));
            }
            let (prop, after) = word(rest, "_-:");
            if prop.is_empty() || closes {
                let problem = match rest.chars().next() {
                    Some('{') => "nothing in a page is evaluated, so write each prop out".into(),
                    Some(other) => format!("expected a prop or `>`, and found `{other}`"),
                    None => return Err((text, format!("`<{name}` has no `>`"))),
                };
                return Err((rest, format!("`<{name}>`: {problem}")));
            }
            let fault = |problem| (rest, format!("`<{name}>`: the prop `{prop}`: {problem}"));
            let (value, after) = match after.trim_start().strip_prefix('=') {
                Some(after) => value(after.trim_start()).map_err(fault)?,
                None => (true.into(), after),
            };
            if tag.props.insert(prop.into(), value).is_some() {
                return Err(fault("it is given twice"));
            }
            rest = after;
        }
    }

    /// As in JSX, any other is an element of HTML.
    pub(super) fn is_component(&self) -> bool {
        !self.name.starts_with(|c: char| c.is_ascii_lowercase()) || self.name.contains('.')
    }

    /// An element's tag as HTML has it. If styles are to be dropped anyway, they may be objects.
    pub(super) fn to_html(&self, keeps_styles: bool) -> Result<String, String> {
        let (name, mut html) = (self.name, String::new());
        if self.opens {
            html.extend(["<", name]);
            for (prop, value) in &self.props {
                let attribute = if prop == "className" { "class" } else { prop };
                match value {
                    Value::Null | Value::Bool(false) => {}
                    Value::Bool(true) => html.extend([" ", attribute]),
                    Value::Number(number) => html += &format!(" {attribute}=\"{number}\""),
                    Value::String(text) => {
                        html.extend([" ", attribute, "=\"", &escape(text), "\""])
                    }
                    _ if prop == "style" && !keeps_styles => {}
                    _ => return Err(format!("`<{name}>`: write `{prop}` as text in quotes")),
                }
            }
            html.push('>');
        }
        if self.closes && !is_void(name) {
            html.extend(["</", name, ">"]);
        }
        Ok(html)
    }
}

fn word<'a>(text: &'a str, marks: &str) -> (&'a str, &'a str) {
    text.split_at(
        text.find(|c: char| !c.is_alphanumeric() && !marks.contains(c)).unwrap_or(text.len()),
    )
}

fn value(text: &str) -> Result<(Value, &str), &'static str> {
    match text.chars().next() {
        Some('{') => literal(text),
        Some(quote @ ('"' | '\'')) => {
            let (inside, rest) = text[1..].split_once(quote).ok_or("its quote is not closed")?;
            Ok((unescape(inside).into(), rest))
        }
        Some('“' | '”' | '‘' | '’' | '„') => Err("its quotes are curly; type `\"`"),
        _ => Err("put its value in quotes or in braces"),
    }
}

/// The JavaScript literal in the braces at the start of `text`, and what follows them. Braces with
/// only a comment give null.
pub(super) fn literal(text: &str) -> Result<(Value, &str), &'static str> {
    const UNCLOSED: &str = "its `{` is not closed";
    const EXPRESSION: &str = "nothing in a page is evaluated, so braces hold only a literal, such as \
                              `{3}`, `{\"text\"}` or `{[1, 2]}`";
    let (mut json, mut depth, mut rest) = (String::new(), 0_usize, &text[1..]);
    loop {
        let next = rest.chars().next().ok_or(UNCLOSED)?;
        let length = match next {
            '/' if rest.starts_with("/*") || rest.starts_with("//") => {
                let end = if rest.starts_with("/*") { "*/" } else { "\n" };
                (_, rest) = rest[2..].split_once(end).ok_or(UNCLOSED)?;
                json.push(' ');
                continue;
            }
            '`' => {
                let (template, after) = rest.split_at(string_length(rest, next).ok_or(UNCLOSED)?);
                if template.contains("${") {
                    return Err(EXPRESSION);
                }
                json += &requote(&template[1..template.len() - 1]);
                rest = after;
                continue;
            }
            '"' | '\'' => string_length(rest, next).ok_or(EXPRESSION)?,
            '}' if depth == 0 && json.trim().is_empty() => return Ok((Value::Null, &rest[1..])),
            '}' if depth == 0 => {
                return Ok((json5::from_str(&json).or(Err(EXPRESSION))?, &rest[1..]));
            }
            '{' | '[' if depth == MAX_DEPTH => return Err("it is nested too deeply"),
            '{' | '[' => {
                depth += 1;
                1
            }
            '}' | ']' => {
                depth = depth.checked_sub(1).ok_or(EXPRESSION)?;
                1
            }
            _ => next.len_utf8(),
        };
        json += &rest[..length];
        rest = &rest[length..];
    }
}

/// With both its quotes.
fn string_length(text: &str, quote: char) -> Option<usize> {
    let mut is_escaped = true;
    let end = text.find(|c| {
        let is_end = c == quote && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        is_end
    });
    Some(end? + 1)
}

/// The inside of a template, as a string in double quotes.
fn requote(template: &str) -> String {
    let (mut string, mut characters) = (String::from('"'), template.chars());
    while let Some(character) = characters.next() {
        match character {
            '\\' => string.extend(['\\'].into_iter().chain(characters.next())),
            '"' => string += "\\\"",
            '\n' => string += "\\n",
            _ => string.push(character),
        }
    }
    string + "\""
}
