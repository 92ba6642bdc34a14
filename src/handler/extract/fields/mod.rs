//! Named text values as a serde data format, for types that do not say what they want.
//!
//! `#[serde(flatten)]` and tagged enums copy each value into a buffer before they know its field,
//! and the buffer converts nothing. So whoever fills it has to choose between `7` and `"7"` blind.
//! Here each value is first offered as text. If the type refuses that, `search` offers the value
//! in another [`Shape`] and reads the type again.

mod fault;
mod layout;
mod list;
mod search;
mod value;

use std::ops::Range;

use serde_core::de::DeserializeOwned;
use smallvec::SmallVec;

pub(super) use self::layout::Layout;
use self::search::Search;
use crate::handler::HttpError;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Syntax {
    /// Names are exact, and a list repeats its name.
    Form,
    /// Names have no case, and a list may also be separated by commas.
    Headers,
}

pub(super) struct Fields<'a> {
    syntax: Syntax,
    /// Every value, each followed by a spare byte so that even an empty one has its own address.
    text: String,
    /// In the order of their values in `text`.
    list: Vec<Field<'a>>,
}

struct Field<'a> {
    name: &'a str,
    values: SmallVec<[Range<usize>; 1]>,
    shape: Shape,
    is_utf8: bool,
    /// Whether it is a copy of another field, under a spelling that the type may have.
    is_guess: bool,
}

impl Field<'_> {
    /// Such a field is offered twice, which only a struct that names it objects to. If none does,
    /// it is dropped.
    fn is_tentative(&self) -> bool {
        !self.is_utf8 || self.is_guess
    }
}

/// How a field is offered to a type that takes anything, in the order that they are tried.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Text,
    /// A number or a boolean if it reads as one, and `None` if it is empty.
    Scalar,
    Texts,
    Scalars,
}

/// Why the fields do not make the type.
pub(super) enum Refusal {
    Missing(&'static str),
    Invalid { name: Option<String>, reason: String },
}

impl<'a> Fields<'a> {
    pub(super) fn new(syntax: Syntax) -> Self {
        Self { syntax, text: String::new(), list: Vec::new() }
    }

    /// Adds all the values of one name. If one is not UTF-8, only a type that names it is refused.
    pub(super) fn push<'v>(&mut self, name: &'a str, values: impl IntoIterator<Item = &'v [u8]>) {
        let mut field = Field {
            name,
            values: SmallVec::new(),
            shape: Shape::Text,
            is_utf8: true,
            is_guess: false,
        };
        for value in values {
            let start = self.text.len();
            match str::from_utf8(value) {
                Ok(text) => self.text.push_str(text),
                Err(_) => field.is_utf8 = false,
            }
            field.values.push(start..self.text.len());
            self.text.push(' ');
        }
        if field.values.len() > 1 {
            field.shape = Shape::Texts;
        }
        self.list.push(field);
    }

    /// Adds another spelling of a name that has been added, in case the type has that one.
    pub(super) fn guess<'v>(&mut self, name: &'a str, values: impl IntoIterator<Item = &'v [u8]>) {
        self.push(name, values);
        if let Some(field) = self.list.last_mut() {
            field.is_guess = true;
        }
    }

    pub(super) fn read<T: DeserializeOwned>(self) -> Result<T, Refusal> {
        Search::new(self, |entries| T::deserialize(entries)).run()
    }

    /// The field that has a value at this address.
    fn at(&self, address: usize) -> Option<usize> {
        let offset = address.checked_sub(self.text.as_ptr().addr());
        let offset = offset.filter(|&offset| offset < self.text.len())?;
        let is_before = |field: &Field<'_>| field.values.last().is_some_and(|at| at.end < offset);
        Some(self.list.partition_point(is_before))
    }
}

impl Refusal {
    pub(super) fn into_error(self, input: &str) -> HttpError {
        match self {
            Self::Missing(name) => {
                HttpError::bad_field(input, name, &format!("missing field `{name}`"))
            }
            Self::Invalid { name, reason } => {
                HttpError::bad_field(input, &name.unwrap_or_default(), &reason)
            }
        }
    }
}
