//! The errors that a type raises while it is read, including those that it then discards.
//!
//! A flattened `Option` turns any error into `None`. An error's constructor is the only code of
//! ours that runs by then, and it has no `self`, so it writes to a log that belongs to the thread.

use std::cell::{Cell, RefCell};
use std::fmt;

use serde_core::de::value::Error as Standard;
use serde_core::de::{self, Expected, Unexpected};

thread_local! {
    static LOG: RefCell<Vec<Fault>> = const { RefCell::new(Vec::new()) };
    static READING: Cell<Option<usize>> = const { Cell::new(None) };
}

#[derive(PartialEq)]
pub(super) struct Fault {
    pub(super) kind: Kind,
    pub(super) reason: String,
    /// The field that was being read, unless it came from serde's buffer.
    pub(super) field: Option<usize>,
    /// Of the text that was refused. The buffer borrows it, so this also tells the field.
    pub(super) address: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Missing(&'static str),
    Duplicate(&'static str),
    /// Another shape may do.
    Type {
        wants_list: bool,
    },
    Value,
}

/// Gives the faults that were raised during `read`, oldest first.
pub(super) fn record<T>(read: impl FnOnce() -> Result<T, Logged>) -> (Option<T>, Vec<Fault>) {
    let (log, reading) = (LOG.take(), READING.take());
    let value = read().ok();
    READING.set(reading);
    (value, LOG.replace(log))
}

/// Lays the faults that are raised during `read` at this field.
pub(super) fn reading<T>(field: usize, read: impl FnOnce() -> T) -> T {
    READING.set(Some(field));
    let value = read();
    READING.set(None);
    value
}

/// An error whose [`Fault`] is in the log.
#[derive(Debug)]
pub(super) struct Logged(Standard);

impl Logged {
    fn new(kind: Kind, refused: Option<Unexpected<'_>>, error: Standard) -> Self {
        let address = match refused {
            Some(Unexpected::Str(text)) => Some(text.as_ptr().addr()),
            _ => None,
        };
        let fault = Fault { kind, reason: error.to_string(), field: READING.get(), address };
        LOG.with_borrow_mut(|log| log.push(fault));
        Self(error)
    }
}

impl de::Error for Logged {
    fn custom<T: fmt::Display>(reason: T) -> Self {
        Self::new(Kind::Value, None, Standard::custom(reason))
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        // Only a short cut: a list that describes itself otherwise is found a few passes later.
        let wants_list = expected.to_string() == "a sequence";
        Self::new(Kind::Type { wants_list }, Some(found), Standard::invalid_type(found, expected))
    }

    fn invalid_value(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::new(Kind::Value, Some(found), Standard::invalid_value(found, expected))
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        let error = Standard::unknown_variant(variant, expected);
        Self::new(Kind::Value, Some(Unexpected::Str(variant)), error)
    }

    fn missing_field(name: &'static str) -> Self {
        Self::new(Kind::Missing(name), None, Standard::missing_field(name))
    }

    fn duplicate_field(name: &'static str) -> Self {
        Self::new(Kind::Duplicate(name), None, Standard::duplicate_field(name))
    }
}

impl fmt::Display for Logged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Logged {}
