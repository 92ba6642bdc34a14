//! JSX on rstml, with Rust's `if`, `for` and `match` as nodes of their own.

use std::collections::HashSet;

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::ToTokens;
use rstml::node::{CustomNode, KeyedAttributeValue, NodeAttribute, NodeBlock, NodeName};
use rstml::recoverable::{ParseRecoverable, RecoverableContext};
use rstml::{Parser, ParserConfig};
use syn::ext::IdentExt;
use syn::parse::ParseStream;
use syn::spanned::Spanned;
use syn::{Block, Error, Expr, Pat, Result, Stmt, Token, braced};

pub(crate) type Node = rstml::node::Node<Flow>;
pub(crate) type Element = rstml::node::NodeElement<Flow>;

pub(crate) const VOID: [&str; 13] = [
    "area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "track",
    "wbr",
];

#[derive(Clone, Debug)]
pub(crate) enum Flow {
    If {
        test: Box<Expr>,
        then: Vec<Node>,
        otherwise: Vec<Node>,
    },
    For {
        pattern: Box<Pat>,
        items: Box<Expr>,
        body: Vec<Node>,
    },
    /// Each arm is its pattern and guard, and its body.
    Match {
        value: Box<Expr>,
        arms: Vec<(TokenStream, Vec<Node>)>,
    },
}

pub(crate) fn parse(input: TokenStream) -> Result<Vec<Node>> {
    let is_dot =
        |token: TokenTree| matches!(token, TokenTree::Punct(mark) if mark.as_char() == '.');
    for token in input.clone() {
        if let TokenTree::Group(block) = token
            && block.stream().into_iter().take(3).map(is_dot).eq([true; 3])
        {
            return Err(Error::new(block.span(), "a spread has two dots: `{..value}`"));
        }
    }
    let config = ParserConfig::new().always_self_closed_elements(VOID.into()).custom_node();
    let (nodes, problems) = Parser::new(config).parse_recoverable(input).split_vec();
    // The first one, since the others mostly follow from it.
    problems.into_iter().next().map_or(Ok(nodes), |problem| Err(problem.into()))
}

impl CustomNode for Flow {
    fn peek_element(input: ParseStream) -> bool {
        input.peek(Token![if]) || input.peek(Token![for]) || input.peek(Token![match])
    }
}

impl ParseRecoverable for Flow {
    fn parse_recoverable(parser: &mut RecoverableContext, input: ParseStream) -> Option<Self> {
        let flow = flow(input);
        parser.save_diagnostics(flow)
    }
}

/// rstml wants tokens only for their span.
impl ToTokens for Flow {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let (Self::If { test: head, .. }
        | Self::For { items: head, .. }
        | Self::Match { value: head, .. }) = self;
        head.to_tokens(tokens);
    }
}

fn flow(input: ParseStream) -> Result<Flow> {
    let head = || input.call(Expr::parse_without_eager_brace).map(Box::new);
    if input.parse::<Option<Token![if]>>()?.is_some() {
        let (test, then) = (head()?, body(input)?);
        let otherwise = match input.parse::<Option<Token![else]>>()? {
            Some(_) if input.peek(Token![if]) => vec![Node::Custom(flow(input)?)],
            Some(_) => body(input)?,
            None => Vec::new(),
        };
        Ok(Flow::If { test, then, otherwise })
    } else if input.parse::<Option<Token![for]>>()?.is_some() {
        let pattern = Box::new(input.call(Pat::parse_multi)?);
        input.parse::<Token![in]>()?;
        Ok(Flow::For { pattern, items: head()?, body: body(input)? })
    } else {
        input.parse::<Token![match]>()?;
        let (value, mut arms) = (head()?, Vec::new());
        let content;
        braced!(content in input);
        while !content.is_empty() {
            let mut pattern = TokenStream::new();
            while !content.peek(Token![=>]) {
                pattern.extend([content.parse::<TokenTree>()?]);
            }
            content.parse::<Token![=>]>()?;
            arms.push((pattern, body(&content)?));
            content.parse::<Option<Token![,]>>()?;
        }
        Ok(Flow::Match { value, arms })
    }
}

fn body(input: ParseStream) -> Result<Vec<Node>> {
    let content;
    braced!(content in input);
    parse(content.parse()?)
}

/// A block's code, without braces that the compiler would call needless.
pub(crate) fn code(block: &NodeBlock) -> TokenStream {
    block.try_block().map_or_else(|| block.to_token_stream(), unbraced)
}

fn unbraced(block: &Block) -> TokenStream {
    match &block.stmts[..] {
        [Stmt::Expr(only, None)] => only.to_token_stream(),
        [Stmt::Macro(only)] if only.semi_token.is_none() => only.to_token_stream(),
        _ => block.to_token_stream(),
    }
}

pub(crate) struct Attribute {
    pub(crate) name: String,
    pub(crate) span: Span,
    /// As it was written, so with its braces if it has any.
    pub(crate) value: Option<Expr>,
}

impl Attribute {
    /// With no value, it is `true`.
    pub(crate) fn code(&self) -> TokenStream {
        match &self.value {
            Some(Expr::Block(value)) => unbraced(&value.block),
            Some(value) => value.to_token_stream(),
            None => syn::LitBool::new(true, self.span).to_token_stream(),
        }
    }

    pub(crate) fn text(&self) -> Option<String> {
        syn::parse2::<syn::LitStr>(self.code()).ok().map(|text| text.value())
    }
}

/// What stands in a start tag.
pub(crate) enum Given {
    Named(Attribute),
    /// The `rest` of `{..rest}`.
    Spread(Expr),
}

impl Given {
    pub(crate) fn named(&self) -> Option<&Attribute> {
        match self {
            Self::Named(attribute) => Some(attribute),
            Self::Spread(_) => None,
        }
    }
}

/// In order. `{owner}` is `owner={owner}`.
fn given(tag: &[NodeAttribute]) -> Result<Vec<Given>> {
    let mut found = Vec::new();
    for attribute in tag {
        match attribute {
            NodeAttribute::Attribute(keyed) => {
                let value = match (keyed.value(), &keyed.possible_value) {
                    (Some(Expr::Struct(value)), _) => {
                        return Err(Error::new_spanned(&value.path, "put this value in braces"));
                    }
                    (Some(value), _) => Some(value.clone()),
                    (None, KeyedAttributeValue::None) => None,
                    _ => return Err(Error::new_spanned(keyed, "expected `name={value}`")),
                };
                let (name, span) = (name(&keyed.key)?, keyed.key.span());
                found.push(Given::Named(Attribute { name, span, value }));
            }
            NodeAttribute::Block(block) => match syn::parse2(code(block))? {
                Expr::Range(range) if range.start.is_none() => {
                    found.extend(range.end.map(|end| Given::Spread(*end)));
                }
                Expr::Path(ref path) if let Some(ident) = path.path.get_ident() => {
                    let (name, span) = (ident.unraw().to_string(), ident.span());
                    let value = Some(Expr::Path(path.clone()));
                    found.push(Given::Named(Attribute { name, span, value }));
                }
                other => {
                    let message =
                        "bare braces take only a variable name; write `name={value}` for more";
                    return Err(Error::new_spanned(other, message));
                }
            },
        }
    }
    Ok(found)
}

/// For a tag of the route tree. Also gives the `base` of a `{..base}`.
pub(crate) fn attributes(tag: &[NodeAttribute]) -> Result<(Vec<Attribute>, Option<Expr>)> {
    let (mut found, mut base) = (Vec::new(), None);
    for given in given(tag)? {
        match given {
            Given::Named(attribute) => found.push(attribute),
            Given::Spread(value) => base = Some(value),
        }
    }
    Ok((found, base))
}

/// For a tag of a view, in which each name is written once.
pub(crate) fn distinct_attributes(tag: &[NodeAttribute]) -> Result<Vec<Given>> {
    let (found, mut names) = (given(tag)?, HashSet::new());
    match found.iter().filter_map(Given::named).find(|attribute| !names.insert(&attribute.name)) {
        Some(again) => Err(Error::new(again.span, format!("`{}` is given twice", again.name))),
        None => Ok(found),
    }
}

pub(crate) fn name(name: &NodeName) -> Result<String> {
    match name {
        NodeName::Block(block) => Err(Error::new_spanned(block, "a name cannot be an expression")),
        _ => Ok(name.to_string().replace("r#", "")),
    }
}

/// Whether the tag's last word has a capital, or its first if it has dots.
pub(crate) fn is_component(name: &str) -> bool {
    name.rsplit("::").next().is_some_and(|last| last.starts_with(char::is_uppercase))
}
