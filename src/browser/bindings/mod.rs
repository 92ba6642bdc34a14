//! TypeScript that is generated from Rust types.

#[cfg(feature = "links")]
mod links;
mod types;

use std::collections::BTreeMap;
use std::path::Path;
use std::{fmt, fs, io};

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::Value;

/// A TypeScript module with the types of props and the URL builders of typed links. It prints as that
/// module's text.
///
/// ```
/// use trellis_http::browser::Bindings;
///
/// #[derive(serde::Serialize, schemars::JsonSchema)]
/// struct Counter {
///     start: u32,
/// }
///
/// let bindings = Bindings::new().props::<Counter>();
/// assert!(bindings.to_string().contains("export type Counter = {\n  start: number;\n};"));
/// ```
#[derive(Clone, Debug)]
#[must_use = "it does nothing until it is written"]
pub struct Bindings {
    props: SchemaGenerator,
    /// The schemas of those that the generator gives no name, such as a `Vec`.
    unnamed: BTreeMap<String, Value>,
    #[cfg(feature = "links")]
    links: links::Builders,
}

impl Bindings {
    /// An empty module.
    pub fn new() -> Self {
        Self {
            props: SchemaSettings::draft2020_12().for_serialize().into_generator(),
            unnamed: BTreeMap::new(),
            #[cfg(feature = "links")]
            links: links::Builders::default(),
        }
    }

    /// Declares `T` as serde writes it, under its own name, and each type in it.
    pub fn props<T: JsonSchema>(mut self) -> Self {
        let schema = self.props.subschema_for::<T>();
        if T::inline_schema() {
            self.unnamed.insert(T::schema_name().into(), schema.into());
        }
        self
    }

    /// Adds a function that builds the same URLs as `L` does: `userPostsUrl` for `UserPosts`. It takes
    /// the parameters as an object, and then the query, and throws for values that no URL can carry.
    #[cfg(feature = "links")]
    pub fn link<L: crate::Link<Params: JsonSchema, Query: JsonSchema>>(mut self) -> Self {
        self.links.add::<L>();
        self
    }

    /// Saves the module, unless the file holds it already. So a program can call this at each start,
    /// even from a folder that is read-only.
    ///
    /// # Errors
    ///
    /// If the file differs and cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let (path, text) = (path.as_ref(), self.to_string());
        // Git may have changed its line ends.
        if fs::read_to_string(path).is_ok_and(|saved| saved.lines().eq(text.lines())) {
            return Ok(());
        }
        let named =
            |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
        fs::write(path, text).map_err(named)
    }
}

impl Default for Bindings {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Display for Bindings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "// Generated from Rust types. Changes to this file are overwritten.")?;
        let named: BTreeMap<_, _> = self.props.definitions().iter().chain(&self.unnamed).collect();
        for (name, schema) in named {
            let (comment, name) = (types::comment(schema, ""), types::identifier(name));
            writeln!(f, "\n{comment}export type {name} = {};", types::of(schema, ""))?;
        }
        #[cfg(feature = "links")]
        self.links.fmt(f)?;
        Ok(())
    }
}
