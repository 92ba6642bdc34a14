//! A tenant's file. No message quotes a line of it, since that may hold a key.

use std::collections::{BTreeMap, HashSet};
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Deserializer, de};
use toml::Spanned;
use trellis_http::http::Method;

use crate::domains::{self, Domains, Source};
use crate::folders::Folders;
use crate::settings::Abilities;
use crate::upstream::{self, Upstream};

#[derive(Clone, PartialEq)]
pub(crate) struct Tenant {
    pub(crate) name: String,
    pub(crate) access: Access,
    pub(crate) requests: u64,
    pub(crate) window: Duration,
    pub(crate) origins: Option<Vec<String>>,
    pub(crate) domains: Option<Box<Domains>>,
    pub(crate) upstreams: BTreeMap<String, Upstream>,
    pub(crate) rules: Vec<Rule>,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Access {
    Public,
    ApiKeys(Box<[String]>),
    Jwt(Box<Jwt>),
}

#[derive(Clone, Deserialize, PartialEq)]
#[serde(
    deny_unknown_fields,
    expecting = "`{ jwks = \"URL\", issuer = \"..\", audience = \"..\" }`"
)]
pub(crate) struct Jwt {
    pub(crate) jwks: String,
    pub(crate) issuer: String,
    pub(crate) audience: String,
    pub(crate) audience_claim: Option<String>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Rule {
    pub(crate) method: Option<Method>,
    pub(crate) path: String,
    pub(crate) conditions: Option<Box<Conditions>>,
    pub(crate) action: Action,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Conditions {
    /// By names in lower case.
    pub(crate) headers: BTreeMap<String, String>,
    pub(crate) query: BTreeMap<String, String>,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Action {
    Text(String),
    Proxy(String, Forwarding),
    Upstream(String, Forwarding),
    Files(PathBuf),
    Redirect(String),
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Forwarding {
    pub(crate) keep_host: bool,
    pub(crate) keep_empty_segments: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default, deserialize_with = "secrets")]
    api_keys: Option<Vec<String>>,
    #[serde(default)]
    public: bool,
    jwt: Option<Box<Jwt>>,
    #[serde(default)]
    tier: Tier,
    rate_limit: Option<Limit>,
    origins: Option<Vec<String>>,
    domains: Option<Spanned<Vec<String>>>,
    certificate: Option<Spanned<toml::Value>>,
    #[serde(default)]
    upstream: BTreeMap<String, Spanned<upstream::Table>>,
    #[serde(default)]
    route: Vec<Spanned<Route>>,
}

/// The discriminants are requests a minute.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "String")]
enum Tier {
    #[default]
    Free = 100,
    Premium = 1_000,
    Enterprise = 10_000,
}

impl TryFrom<String> for Tier {
    type Error = String;

    fn try_from(word: String) -> Result<Self, String> {
        let tiers =
            [("free", Self::Free), ("premium", Self::Premium), ("enterprise", Self::Enterprise)];
        keyword("tier", &word, tiers)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "`{ requests = 5, window_seconds = 60 }`")]
struct Limit {
    requests: u64,
    window_seconds: NonZeroU64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a `[[route]]` table")]
struct Route {
    method: Option<String>,
    path: String,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    #[serde(default)]
    query: BTreeMap<String, String>,
    text: Option<String>,
    proxy: Option<String>,
    upstream: Option<String>,
    files: Option<PathBuf>,
    redirect: Option<String>,
    #[serde(default)]
    keep_host: bool,
    #[serde(default)]
    keep_empty_segments: bool,
}

/// The result is shared, since a source copies each value on its way to the tree.
pub(crate) fn parse(
    name: &str,
    text: &str,
    folders: &Folders,
    abilities: Abilities,
) -> Result<Arc<Tenant>, String> {
    let at = |offset: usize, problem: &str| {
        let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        format!("line {line}: {problem}")
    };
    let file: File = toml::from_str(text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        at(offset, &format!("{}{}", without_value(error.message()), pasting_hint(text, offset)))
    })?;

    let names = file.domains.map(|names| {
        let offset = names.span().start;
        domains::names(names.into_inner()).map_err(|problem| at(offset, &problem))
    });
    let names = names.transpose()?.unwrap_or_default();
    let certificate = file.certificate.map(|value| {
        let offset = value.span().start;
        Source::read(value.into_inner(), &names, &folders.base, abilities)
            .map_err(|problem| at(offset, &problem))
    });
    let certificate = certificate.transpose()?;
    let key = match &certificate {
        Some(Source::Files(files, _)) => Some(&*files.key),
        _ => None,
    };

    let mut upstreams = BTreeMap::new();
    for (name, table) in file.upstream {
        let offset = table.span().start;
        let upstream = Upstream::read(table.into_inner())
            .map_err(|problem| at(offset, &format!("in the upstream {name:?}, {problem}")))?;
        upstreams.insert(name, upstream);
    }
    let (mut rules, mut seen) = (Vec::with_capacity(file.route.len()), HashSet::new());
    for route in file.route {
        let offset = route.span().start;
        let rule = rule(route.into_inner(), |folder| folders.servable(folder, key), &upstreams)
            .map_err(|problem| at(offset, &format!("in this route, {problem}")))?;
        let segments = rule.path.split('/').filter(|segment| !segment.is_empty());
        let path = segments.collect::<Vec<_>>().join("/");
        if !seen.insert((rule.method.clone(), path, rule.conditions.clone())) {
            return Err(at(offset, &format!("there is a route for {:?} already", rule.path)));
        }
        rules.push(rule);
    }
    let access = match (file.api_keys, file.jwt, file.public) {
        (Some(keys), None, false) => Access::ApiKeys(keys.into()),
        (None, Some(jwt), false) => Access::Jwt(jwt),
        (None, None, true) => Access::Public,
        _ => return Err("give exactly one of `api_keys`, `jwt` and `public = true`".into()),
    };
    let (requests, seconds) = match file.rate_limit {
        Some(limit) => (limit.requests, limit.window_seconds.get()),
        None => (file.tier as u64, 60),
    };
    let (name, window) = (name.to_owned(), Duration::from_secs(seconds));
    Ok(Arc::new(Tenant {
        name,
        access,
        requests,
        window,
        origins: file.origins,
        domains: (!names.is_empty()).then(|| Box::new(Domains { names, certificate })),
        upstreams,
        rules,
    }))
}

/// serde quotes a value of the wrong type, which may be a key that has slipped to another line.
pub(crate) fn without_value(message: &str) -> String {
    let mismatch =
        message.strip_prefix("invalid type: ").and_then(|rest| rest.rsplit_once(", expected "));
    let Some((found, expected)) = mismatch else { return message.to_owned() };
    let kind = found.split(['"', '`']).next().unwrap_or_default().trim_end();
    format!("invalid type: {kind}, expected {expected}")
}

/// What a word processor or a chat leaves in a line, and an editor does not show well.
fn pasting_hint(text: &str, offset: usize) -> &'static str {
    let start = text.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        " (the line has a no-break space, or other unusual whitespace)"
    } else if line.contains(['“', '”', '‘', '’']) {
        " (the line has curly quotes)"
    } else if line.starts_with("```") {
        " (the line is a Markdown fence)"
    } else {
        ""
    }
}

fn rule(
    route: Route,
    servable: impl Fn(&Path) -> Result<PathBuf, String>,
    upstreams: &BTreeMap<String, Upstream>,
) -> Result<Rule, String> {
    let Route { method, path, keep_host, keep_empty_segments, .. } = route;
    let method = method.as_deref().map(known_method).transpose()?;
    let forwarding = Forwarding { keep_host, keep_empty_segments };
    let actions = [
        route.text.map(Action::Text),
        route.proxy.map(|url| Action::Proxy(url, forwarding)),
        route.upstream.map(|name| Action::Upstream(name, forwarding)),
        route.files.map(Action::Files),
        route.redirect.map(Action::Redirect),
    ];
    let mut actions = actions.into_iter().flatten();
    let action = match (actions.next(), actions.next()) {
        _ if !path.starts_with('/') => return Err("`path` has to start with `/`".into()),
        (Some(action), None) => action,
        _ => {
            return Err(
                "give exactly one of `text`, `proxy`, `upstream`, `files` and `redirect`".into()
            );
        }
    };
    let forwards = matches!(action, Action::Proxy(..) | Action::Upstream(..));
    let action = match action {
        _ if (forwards || matches!(action, Action::Files(_))) && !path.ends_with("/*") => {
            return Err("with `proxy`, `upstream` or `files`, `path` has to end in `/*`".into());
        }
        _ if !forwards && forwarding != Forwarding::default() => {
            return Err(
                "`keep_host` and `keep_empty_segments` are for `proxy` and `upstream`".into()
            );
        }
        Action::Upstream(name, _) if !upstreams.contains_key(&name) => {
            return Err(format!("the upstream {name:?} has no `[upstream.NAME]` table"));
        }
        Action::Proxy(url, _) if !url.contains("://") => {
            return Err("`proxy` has to be a URL; to name an upstream, use `upstream`".into());
        }
        Action::Redirect(url) if url.trim().is_empty() => return Err("`redirect` is empty".into()),
        Action::Files(_) if method.as_ref().is_some_and(|method| method != Method::GET) => {
            return Err("`files` answers only GET".into());
        }
        Action::Files(folder) => Action::Files(servable(&folder)?),
        action => action,
    };
    Ok(Rule { method, path, conditions: conditions(route.headers, route.query)?, action })
}

fn conditions(
    written: BTreeMap<String, String>,
    query: BTreeMap<String, String>,
) -> Result<Option<Box<Conditions>>, String> {
    let mut headers = BTreeMap::new();
    for (name, value) in written {
        if headers.insert(name.to_ascii_lowercase(), value).is_some() {
            return Err(format!("`headers` has {name:?} twice"));
        }
    }
    Ok((!headers.is_empty() || !query.is_empty()).then(|| Box::new(Conditions { headers, query })))
}

/// Any word is a valid method, so a typo would be a route that nobody reaches.
fn known_method(word: &str) -> Result<Method, String> {
    let known = [
        Method::GET,
        Method::HEAD,
        Method::POST,
        Method::PUT,
        Method::PATCH,
        Method::DELETE,
        Method::OPTIONS,
    ];
    keyword("method", word, known.map(|method| (method.to_string(), method)))
}

/// Looks up one of a fixed set of words, in any case.
pub(crate) fn keyword<T: Clone, const N: usize>(
    kind: &str,
    word: &str,
    known: [(impl AsRef<str>, T); N],
) -> Result<T, String> {
    let found = known.iter().find(|(name, _)| name.as_ref().eq_ignore_ascii_case(word));
    found.map(|(_, value)| value.clone()).ok_or_else(|| {
        let names = known.each_ref().map(|(name, _)| name.as_ref());
        format!("unknown {kind} {word:?}, expected one of {}", names.join(", "))
    })
}

/// serde's own message would quote the value.
fn secrets<'de, D: Deserializer<'de>>(keys: D) -> Result<Option<Vec<String>>, D::Error> {
    let keys = Vec::<String>::deserialize(keys).ok().filter(|keys| !keys.is_empty());
    keys.map(Some)
        .ok_or_else(|| de::Error::custom("`api_keys` takes a list of one or more strings"))
}
