//! Adding line breaks to finished HTML, where a browser shows nothing for them.
//!
//! A break is added only between two edges of blocks. A region may be replaced by anything, so no
//! break outside one may rely on what it holds.

mod restyled;
mod tokens;

use std::collections::HashMap;
use std::iter;

use self::restyled::Restyled;
use self::tokens::{Tag, Token, tokens};
use crate::view::Css;

/// Those that a browser's own style sheet puts on lines of their own.
const BLOCKS: &str = "address article aside blockquote body caption col colgroup dd details div dl dt \
    fieldset figcaption figure footer form h1 h2 h3 h4 h5 h6 head header hgroup hr html legend li main \
    menu nav ol p pre search section summary table tbody td tfoot th thead tr ul";
const INVISIBLE: &str = "base link meta script style template title";
const VOID: &str = "area base br col embed hr img input link meta source track wbr";
/// Space in them is shown, or they are not laid out as HTML, or may be copied to anywhere.
const VERBATIM: &str = "listing math pre svg template";
/// Keeps the output in proportion to the input, however many tags are left open.
const MAX_LEVELS: usize = 40;

#[derive(Default)]
pub(super) struct Indenter {
    cursor: Cursor,
    /// As it was at the start of each region.
    regions: HashMap<usize, Cursor>,
    restyled: Restyled,
}

#[derive(Clone, Default)]
struct Cursor {
    open: Vec<Open>,
    last: Edge,
}

#[derive(Clone)]
struct Open {
    name: String,
    kind: Kind,
    /// Also if an element around it is.
    is_verbatim: bool,
    has_breaks: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Block,
    Inline,
    Invisible,
}

/// The last thing that a browser lays out.
#[derive(Clone, Copy, Default, PartialEq)]
enum Edge {
    Block,
    /// Either of the others, for all that is known.
    Region,
    #[default]
    Inline,
}

impl Indenter {
    /// Takes account of CSS that the page has.
    pub(super) fn read(&mut self, css: &Css) {
        self.restyled.read(css.as_str());
    }

    /// The next stretch of the page.
    pub(super) fn page(&mut self, html: &str) -> String {
        let mut cursor = std::mem::take(&mut self.cursor);
        let indented = self.indent(&mut cursor, html);
        self.cursor = cursor;
        indented
    }

    /// The new content of a region, for the place where it will stand.
    pub(super) fn region(&mut self, region: usize, html: &str) -> String {
        match self.regions.get(&region).cloned() {
            Some(mut cursor) => self.indent(&mut cursor, html),
            None => html.to_owned(),
        }
    }

    fn indent(&mut self, cursor: &mut Cursor, html: &str) -> String {
        let mut output = String::with_capacity(html.len() * 2);
        for (token, text) in tokens(html) {
            match token {
                Token::Doctype => cursor.last = Edge::Block,
                Token::Start(tag) => cursor.start(self.element(&tag), &tag, &mut output),
                Token::End(name) => cursor.end(&name, &mut output),
                Token::RegionStart(region) => drop(self.regions.insert(region, cursor.clone())),
                Token::RegionEnd => cursor.last = Edge::Region,
                Token::Text => cursor.last = Edge::Inline,
                Token::Hidden => {}
            }
            output.push_str(text);
        }
        output
    }

    fn element(&self, tag: &Tag<'_>) -> Open {
        let is_restyled = self.restyled.may_be_inline(tag);
        let is_optional = tag.attribute("hidden").or(tag.attribute("popover")).is_some();
        let kind = match &*tag.name {
            name if is_one_of(name, INVISIBLE) => Kind::Invisible,
            name if is_one_of(name, BLOCKS) && !is_optional && !is_restyled => Kind::Block,
            _ => Kind::Inline,
        };
        let is_verbatim = is_one_of(&tag.name, VERBATIM)
            || tag.attribute("contenteditable").is_some()
            || self.restyled.keeps_space(tag);
        Open { name: tag.name.clone(), kind, is_verbatim, has_breaks: false }
    }
}

impl Cursor {
    fn start(&mut self, mut element: Open, tag: &Tag<'_>, output: &mut String) {
        let is_inside_verbatim = self.open.last().is_some_and(|parent| parent.is_verbatim);
        if element.kind != Kind::Inline && self.last == Edge::Block && !is_inside_verbatim {
            self.open.last_mut().into_iter().for_each(|parent| parent.has_breaks = true);
            self.break_line(output);
        }
        self.pass(&element);
        // Only SVG and MathML have elements that close themselves.
        let is_closed = tag.ends_in_slash && matches!(&*tag.name, "svg" | "math");
        if !is_closed && !is_one_of(&tag.name, VOID) {
            element.is_verbatim |= is_inside_verbatim;
            self.open.push(element);
        }
    }

    /// It also ends the elements whose end tags were left out.
    fn end(&mut self, name: &str, output: &mut String) {
        let index = self.open.iter().rposition(|element| element.name == name);
        let is_innermost = index.is_some_and(|index| index + 1 == self.open.len());
        let Some(element) = index.and_then(|index| self.open.drain(index..).next()) else {
            self.last = Edge::Inline;
            return;
        };
        if is_innermost
            && element.has_breaks
            && element.kind == Kind::Block
            && self.last != Edge::Inline
        {
            self.break_line(output);
        }
        self.pass(&element);
    }

    fn pass(&mut self, element: &Open) {
        self.last = match element.kind {
            Kind::Block => Edge::Block,
            // A template's blocks are not on the page.
            Kind::Invisible if element.name != "template" => self.last,
            Kind::Inline | Kind::Invisible => Edge::Inline,
        };
    }

    fn break_line(&self, output: &mut String) {
        output.push('\n');
        output.extend(iter::repeat_n("  ", self.open.len().min(MAX_LEVELS)));
    }
}

fn is_one_of(name: &str, names: &str) -> bool {
    names.split(' ').any(|own| own == name)
}
