//! One pass over MDX that takes its tags out, and leaves Markdown.

use serde_json::Value;

use super::code::{self, Fence, Spans};
use super::jsx::{self, Fault, Tag};
use super::margin::{Margin, indentation, width};
use super::{BLOCK, Components, Found, Kind};

/// A component takes two of a view's 256 levels, and those that it uses take more.
const MAX_DEPTH: usize = 32;

pub(super) struct Scanner<'a> {
    text: &'a str,
    rest: &'a str,
    marker: &'a str,
    components: &'a Components,
    keeps_styles: bool,
    spans: Spans,
    open: Vec<Open<'a>>,
    margin: Margin,
    /// Where the current line starts in `markdown`.
    line_start: usize,
    markdown: String,
    tags: Vec<Found>,
}

struct Open<'a> {
    name: &'a str,
    /// In `tags`.
    index: usize,
    /// The column at which its line's content starts in the Markdown.
    column: usize,
    /// How much further its children are indented in the MDX, which must not make them code.
    extra: Option<usize>,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(
        text: &'a str,
        marker: &'a str,
        components: &'a Components,
        keeps_styles: bool,
    ) -> Self {
        let (spans, (open, margin, line_start, markdown, tags)) =
            (Spans::new(text), Default::default());
        Self {
            text,
            rest: text,
            marker,
            components,
            keeps_styles,
            spans,
            open,
            margin,
            line_start,
            markdown,
            tags,
        }
    }

    pub(super) fn run(mut self) -> Result<(String, Vec<Found>), Fault<'a>> {
        let (mut fence, mut is_after_blank) = (None::<Fence>, true);
        while let Some(line) = self.rest.split_inclusive('\n').next() {
            if fence.is_none() && is_after_blank && self.open.is_empty() && self.skip_import()? {
                continue;
            }
            is_after_blank = line.trim().is_empty();
            self.line_start = self.markdown.len();
            let line = self.dedent(line, fence.is_some());
            let content = code::content(line);
            if let Some(open) = fence {
                fence = (!open.is_closed_by(line)).then_some(open);
                self.copy(line.len());
            } else if let Some(opened) = Fence::opened_by(content) {
                fence = Some(opened);
                self.copy(line.len());
            } else {
                self.copy(line.len() - content.len());
                self.line()?;
            }
        }
        match self.open.pop() {
            Some(Open { name, index, .. }) => {
                let problem =
                    format!("`<{name}>` is not closed; add `</{name}>`, or end it with `/>`");
                Err((&self.text[self.tags[index].offset..], problem))
            }
            None => Ok((self.markdown, self.tags)),
        }
    }

    /// Components are found by their names, so an import has nothing to say.
    fn skip_import(&mut self) -> Result<bool, Fault<'a>> {
        let exports =
            ["const ", "let ", "var ", "function ", "async ", "class ", "default ", "{", "*"];
        let exported = self.rest.strip_prefix("export ");
        if exported.is_some_and(|rest| exports.iter().any(|start| rest.starts_with(start))) {
            let problem = "nothing in a page is evaluated, so it has no `export`; use front matter";
            return Err((self.rest, problem.into()));
        }
        if !self.rest.starts_with("import ") {
            return Ok(false);
        }
        let (mut length, mut is_in_braces) = (0, false);
        for line in self.rest.split_inclusive('\n') {
            if line.trim().is_empty() && !is_in_braces {
                break;
            }
            length += line.len();
            is_in_braces =
                line.rfind(['{', '}']).map_or(is_in_braces, |at| line[at..].starts_with('{'));
            if ["from '", "from \"", "import '", "import \""].iter().any(|end| line.contains(end)) {
                self.rest = &self.rest[length..];
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Skips the indentation that would make code of the line. Gives the rest of the line.
    fn dedent(&mut self, line: &'a str, is_code: bool) -> &'a str {
        let mut extra = match self.open.last_mut() {
            _ if line.trim().is_empty() => 0,
            None => self.margin.of(line, is_code),
            Some(open) => {
                let beyond = indentation(line).saturating_sub(open.column);
                let is_end = !is_code && line.trim_start().starts_with("</");
                if is_end { beyond } else { beyond.min(*open.extra.get_or_insert(beyond)) }
            }
        };
        let mut kept = line;
        while extra > 0 {
            extra = extra.saturating_sub(width(&kept[..1]));
            kept = &kept[1..];
        }
        self.rest = &self.rest[line.len() - kept.len()..];
        kept
    }

    /// Up to the end of the line, or of the last line of a tag or a span that starts on it.
    fn line(&mut self) -> Result<(), Fault<'a>> {
        let (start, is_heading) = (self.markdown.len(), self.rest.starts_with('#'));
        let column = width(&self.markdown[self.line_start..]);
        let (mut has_tag, mut has_text) = (false, false);
        while let Some(next) = self.rest.chars().next().filter(|&next| next != '\n') {
            let rest = self.rest;
            let length = match next {
                '<' if rest.starts_with("<!--") => {
                    let unclosed = || (rest, "the comment has no `-->`".into());
                    (_, self.rest) = rest[2..].split_once("-->").ok_or_else(unclosed)?;
                    has_tag = true;
                    continue;
                }
                '<' if let Some(after) = rest.strip_prefix("<>").or(rest.strip_prefix("</>")) => {
                    (self.rest, has_tag) = (after, true);
                    continue;
                }
                '<' if let Some((tag, after)) = Tag::read(rest)? => {
                    self.tag(tag, column).map_err(|problem| (rest, problem))?;
                    (self.rest, has_tag) = (after, true);
                    continue;
                }
                '{' if !(is_heading && rest.starts_with("{#")) => {
                    let is_shown = self.braces()?;
                    (has_tag, has_text) = (true, has_text || is_shown);
                    continue;
                }
                '\\' if rest[1..].starts_with(|c: char| c.is_ascii_punctuation()) => 2,
                '`' => {
                    let ticks = rest.len() - rest.trim_start_matches('`').len();
                    self.spans.end(self.offset(), ticks).map_or(ticks, |end| end - self.offset())
                }
                // A link's destination, as in `](<a b.md>)` and `](/users/{id})`.
                ']' if rest.starts_with("](") => rest.find([')', ' ', '\n']).unwrap_or(rest.len()),
                _ => next.len_utf8(),
            };
            has_text |= !next.is_whitespace();
            self.copy(length);
        }
        if has_tag && !has_text {
            self.markdown.insert_str(start, BLOCK);
        }
        self.copy(self.rest.len().min(1));
        Ok(())
    }

    /// False if they show nothing.
    fn braces(&mut self) -> Result<bool, Fault<'a>> {
        let start = self.rest;
        let fault = |problem| (start, format!("{problem}; for a brace, write `\\{{`"));
        let (value, rest) = jsx::literal(start).map_err(fault)?;
        self.rest = rest;
        let text = match value {
            Value::Null | Value::Bool(_) => return Ok(false),
            Value::String(text) => text,
            Value::Number(number) => number.to_string(),
            _ => return Err(fault("an array or an object cannot be shown as text")),
        };
        // As references, which are never markup.
        self.markdown.extend(text.chars().map(|c| format!("&#{};", u32::from(c))));
        Ok(true)
    }

    fn tag(&mut self, tag: Tag<'a>, column: usize) -> Result<(), String> {
        let (Tag { name, opens, closes, .. }, index) = (&tag, self.tags.len());
        let (name, opens, closes) = (*name, *opens, *closes);
        let opener = if opens { index } else { self.close(name)? };
        if !closes {
            if self.open.len() == MAX_DEPTH {
                return Err(format!("tags are nested more than {MAX_DEPTH} deep"));
            }
            self.open.push(Open { name, index, column, extra: None });
        }
        let kind = match tag.is_component() {
            false => Kind::Element(tag.to_html(self.keeps_styles)?),
            true if opens => Kind::Component(self.components.bind(name, tag.props)?),
            true => Kind::ComponentEnd,
        };
        self.tags.push(Found { kind, opener, closes, offset: self.offset() });
        self.markdown += &format!("<{}-{index}>", self.marker);
        Ok(())
    }

    /// Gives the index of the tag that is closed.
    fn close(&mut self, name: &str) -> Result<usize, String> {
        match self.open.pop() {
            Some(open) if open.name == name => Ok(open.index),
            Some(open) => Err(format!("expected `</{}>`, and found `</{name}>`", open.name)),
            None => Err(format!("`</{name}>` closes nothing")),
        }
    }

    fn copy(&mut self, length: usize) {
        let (copied, rest) = self.rest.split_at(length);
        self.markdown += copied;
        self.rest = rest;
    }

    fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }
}
