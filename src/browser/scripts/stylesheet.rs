//! A stylesheet, with its imports and URLs rewritten. In production it loses comments and blanks.
//!
//! It is read as tokens and not as rules, so that no syntax is too new for it.

use cssparser::{ParseError, Parser, Token};
use percent_encoding::percent_decode_str;

use super::module::{Compilation, Import};
use super::resolve::is_url;
use super::target::is_in_package;

pub(super) fn compile(text: &str, own: &mut Compilation<'_>) -> Result<String, String> {
    let mut printer = Printer { own, css: String::with_capacity(text.len()), error: None };
    printer.tokens(&mut Parser::new(text), Strings::Text);
    printer.error.map_or(Ok(printer.css), Err)
}

/// What a string means where it stands.
#[derive(Clone, Copy, PartialEq)]
enum Strings {
    Text,
    Media,
    Imports,
}

struct Printer<'r, 'c> {
    own: &'r mut Compilation<'c>,
    css: String,
    error: Option<String>,
}

impl Printer<'_, '_> {
    fn tokens(&mut self, parser: &mut Parser<'_>, usual: Strings) {
        let (mut strings, mut has_blank, mut has_comment) = (usual, false, false);
        // Whether the last token is one that nothing can join with.
        let mut is_apart = true;
        // An escape such as `\31` takes in a blank that comes to stand right after it.
        let mut has_escape = false;
        loop {
            let (start, line) =
                (parser.position(), parser.current_source_location().line as usize + 1);
            let Ok(token) = parser.next_including_whitespace_and_comments().cloned() else { break };
            match token {
                Token::Comment(text) if text.starts_with("# sourceMappingURL") => {}
                Token::WhiteSpace(_) if self.own.is_production => has_blank = true,
                Token::Comment(text) if self.own.is_production && !text.starts_with('!') => {
                    has_comment = true;
                }
                Token::WhiteSpace(_) | Token::Comment(_) => self.css += parser.slice_from(start),
                _ => {
                    let is_mark =
                        matches!(token, Token::Comma | Token::Semicolon | Token::CurlyBracketBlock);
                    // To older browsers, `--a: ;` and `--a:;` differ.
                    if !is_apart && (!is_mark || self.css.ends_with(':')) {
                        self.css += if has_blank && has_comment && has_escape {
                            "/**/ "
                        } else if has_blank {
                            " "
                        } else if has_comment {
                            "/**/"
                        } else {
                            ""
                        };
                    }
                    has_escape = parser.slice_from(start).contains('\\');
                    self.token(&token, parser.slice_from(start), strings, line, parser);
                    let is_import = matches!(&token, Token::AtKeyword(name) if name.eq_ignore_ascii_case("import"));
                    strings = if is_import { Strings::Imports } else { usual };
                    (is_apart, has_blank, has_comment) = (is_mark, false, false);
                }
            }
        }
        if has_blank && self.css.ends_with(':') {
            self.css.push(' ');
        }
    }

    fn token(
        &mut self,
        token: &Token<'_>,
        text: &str,
        strings: Strings,
        line: usize,
        parser: &mut Parser<'_>,
    ) {
        let as_url = if strings == Strings::Imports { strings } else { Strings::Media };
        let rewritten = match token {
            Token::UnquotedUrl(url) => self.url(url, as_url, line).map(|url| format!("url({url})")),
            Token::QuotedString(url) if strings != Strings::Text => self.url(url, strings, line),
            _ => None,
        };
        self.css += rewritten.as_deref().unwrap_or(text);
        match token {
            Token::Function(name) => {
                let name = name.to_ascii_lowercase();
                let holds_urls = name == "url" || name.ends_with("image-set");
                self.block(parser, if holds_urls { as_url } else { Strings::Text }, ')', line);
            }
            Token::ParenthesisBlock => self.block(parser, Strings::Text, ')', line),
            Token::SquareBracketBlock => self.block(parser, Strings::Text, ']', line),
            Token::CurlyBracketBlock => self.block(parser, Strings::Text, '}', line),
            // Only the line break after it keeps it from being an escape.
            Token::Delim('\\') if self.own.is_production => self.css.push('\n'),
            Token::BadString(_) => self.mistake(line, "a string has no closing quote"),
            Token::BadUrl(_) => self.mistake(line, "a `url(..)` needs quotes"),
            _ if token.is_parse_error() => {
                self.mistake(line, &format!("this `{text}` closes nothing"))
            }
            _ => {}
        }
    }

    fn block(&mut self, parser: &mut Parser<'_>, strings: Strings, end: char, line: usize) {
        let read = parser.parse_nested_block(|parser| {
            self.tokens(parser, strings);
            Ok::<_, ParseError<()>>(parser.position())
        });
        match read {
            Ok(last) if parser.slice_from(last).is_empty() => {
                self.mistake(line, &format!("a bracket is not closed with `{end}`"));
            }
            Ok(_) => self.css.push(end),
            Err(_) => {
                self.error.get_or_insert(format!("line {line}: brackets nest too deep"));
            }
        }
    }

    /// As a CSS string, unless it stays as it is.
    fn url(&mut self, url: &str, strings: Strings, line: usize) -> Option<String> {
        let (path, suffix) = url.split_at(url.find(['?', '#']).unwrap_or(url.len()));
        if path.is_empty() || is_url(path) {
            return None;
        }
        let (path, Compilation { resolver, target: from, .. }) =
            (percent_decode_str(path).decode_utf8_lossy(), &*self.own);
        let target = if strings == Strings::Imports {
            let found = resolver.stylesheet_import(from, &path);
            found
                .map_err(|problem| self.error.get_or_insert(format!("line {line}: {problem}")))
                .ok()
        } else {
            resolver.media(from, &path)
        };
        let is_lazy = strings != Strings::Imports;
        let url = self.own.import(Import { target: target?, line, is_lazy });
        let (fragment, mut quoted) =
            (suffix.find('#').map_or("", |at| &suffix[at..]), String::new());
        cssparser::serialize_string(&(url + fragment), &mut quoted).ok()?;
        Some(quoted)
    }

    /// A browser would skip some rules in silence. In a package, there is nobody to tell.
    fn mistake(&mut self, line: usize, problem: &str) {
        if !is_in_package(&self.own.target.real) {
            self.error.get_or_insert(format!("line {line}: {problem}"));
        }
    }
}
