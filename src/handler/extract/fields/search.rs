//! Reading a type again and again, until each field is in a shape that it takes.
//!
//! A pass goes the same way up to the first field that has changed. So the faults are dealt with
//! in order, and what a [`Probe`] does to them shows where the type had got to.

use std::collections::HashSet;
use std::mem;

use super::fault::{self, Fault, Kind, Logged};
use super::value::{Entries, Probe};
use super::{Field, Fields, Refusal, Shape, Syntax};

/// A struct needs a few passes for each of its fields, but in a flattened map the client chooses
/// how many there are. The passes together read this many values, or there are `MIN_PASSES`.
const MAX_VALUES_READ: usize = 1 << 16;
const MIN_PASSES: usize = 32;
/// Copying this much text takes about as long as reading one more value.
const BYTES_PER_VALUE: usize = 64;

pub(super) struct Search<'a, T> {
    fields: Fields<'a>,
    read: fn(Entries<'_>) -> Result<T, Logged>,
    passes_left: usize,
    /// How many faults, from the first on, are known to be harmless.
    settled: usize,
    /// The fields whose own types recover from their faults.
    tolerant: HashSet<usize>,
    /// The field that was last reshaped, and why its text was last refused.
    reshaped: Option<(usize, String)>,
}

impl<'a, T> Search<'a, T> {
    pub(super) fn new(fields: Fields<'a>, read: fn(Entries<'_>) -> Result<T, Logged>) -> Self {
        let values: usize = fields.list.iter().map(|field| field.values.len()).sum();
        let size = 1 + values + fields.text.len() / BYTES_PER_VALUE;
        let passes_left = MIN_PASSES.max(MAX_VALUES_READ / size);
        Self { fields, read, passes_left, settled: 0, tolerant: HashSet::new(), reshaped: None }
    }

    pub(super) fn run(mut self) -> Result<T, Refusal> {
        loop {
            let (value, faults) = self.pass(None)?;
            if self.revise(&faults, value.is_none())? {
                continue;
            }
            let Some(value) = value else {
                let reason = faults.into_iter().next_back().map(|fault| fault.reason);
                return Err(Refusal::Invalid { name: None, reason: reason.unwrap_or_default() });
            };
            // No struct has named a tentative field, but a map would have taken it in.
            if !self.remove(Field::is_tentative) {
                return Ok(value);
            }
        }
    }

    /// Starts afresh without these fields. `false` if there are none.
    fn remove(&mut self, is_unwanted: impl Fn(&Field<'a>) -> bool) -> bool {
        let has_any = self.fields.list.iter().any(&is_unwanted);
        if has_any {
            self.fields.list.retain(|field| !is_unwanted(field));
            (self.settled, self.tolerant, self.reshaped) = Default::default();
        }
        has_any
    }

    fn pass(&mut self, probe: Option<(usize, Probe)>) -> Result<(Option<T>, Vec<Fault>), Refusal> {
        self.passes_left = self.passes_left.checked_sub(1).ok_or_else(|| Refusal::Invalid {
            name: None,
            reason: "there are too many values for a type with flattened fields".into(),
        })?;
        Ok(fault::record(|| (self.read)(Entries::new(&self.fields, probe))))
    }

    /// Changes the field behind the first fault that matters. `false` if none does.
    fn revise(&mut self, faults: &[Fault], has_failed: bool) -> Result<bool, Refusal> {
        while let Some(fault) = faults.get(self.settled) {
            let is_fatal = has_failed && self.settled + 1 == faults.len();
            match fault.kind {
                Kind::Duplicate(name)
                    if self.remove(|field| {
                        field.is_guess && field.name.eq_ignore_ascii_case(name)
                    }) =>
                {
                    self.respell(name);
                    return Ok(true);
                }
                Kind::Missing(name) if self.respell(name) => return Ok(true),
                Kind::Missing(name) if is_fatal => return Err(Refusal::Missing(name)),
                // A flattened `Option` is `None` when a field that it needs is absent.
                Kind::Missing(_) => {}
                _ => match self.culprit(faults, fault)? {
                    Some(index) if !self.fields.list[index].is_utf8 => {
                        let reason =
                            "it is not UTF-8; it may be Latin-1 or another legacy encoding";
                        return Err(self.refusal(index, reason));
                    }
                    Some(index) if is_fatal || !self.is_tolerant(index, faults)? => {
                        return self.reshape(index, fault).map(|()| true);
                    }
                    _ => {}
                },
            }
            self.settled += 1;
        }
        Ok(false)
    }

    /// Gives a header the case in which an error has named it. `false` if that changes nothing.
    fn respell(&mut self, name: &'static str) -> bool {
        let is_headers = self.fields.syntax == Syntax::Headers;
        let field = self.fields.list.iter_mut().find(|one| one.name.eq_ignore_ascii_case(name));
        is_headers && field.is_some_and(|field| mem::replace(&mut field.name, name) != name)
    }

    /// The field that the type was reading when it raised `fault`, which is the first unsettled.
    fn culprit(&mut self, faults: &[Fault], fault: &Fault) -> Result<Option<usize>, Refusal> {
        let known = fault.field.or_else(|| self.fields.at(fault.address?));
        let count = self.fields.list.len();
        if known.is_some_and(|index| index < count) {
            return Ok(known);
        }
        let likeliest = self.reshaped.as_ref().map(|(index, _)| *index);
        for index in likeliest.into_iter().chain((0..count).rev()) {
            let mut changes = |probe| {
                let (_, probed) = self.pass(Some((index, probe)))?;
                Ok(probed.get(..=self.settled) != faults.get(..=self.settled))
            };
            // Repeating a field matters only if the type was past it, and the other two only if
            // the type had reached it.
            if !changes(Probe::Twice)? && (changes(Probe::Replaced)? || changes(Probe::Omitted)?) {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// An untagged enum discards an error and reads on, so it comes to a repetition of the field.
    /// A flattened `Option` discards the whole struct, and does not.
    fn is_tolerant(&mut self, index: usize, faults: &[Fault]) -> Result<bool, Refusal> {
        if !self.tolerant.contains(&index) {
            let (_, probed) = self.pass(Some((index, Probe::Twice)))?;
            let duplicates = |faults: &[Fault]| {
                faults.iter().filter(|one| matches!(one.kind, Kind::Duplicate(_))).count()
            };
            if probed.len() <= faults.len() && duplicates(&probed) <= duplicates(faults) {
                return Ok(false);
            }
            self.tolerant.insert(index);
        }
        Ok(true)
    }

    fn reshape(&mut self, index: usize, fault: &Fault) -> Result<(), Refusal> {
        let Kind::Type { wants_list } = fault.kind else {
            return Err(self.refusal(index, &fault.reason));
        };
        // The client sent text, so a complaint about a shape that we chose would only confuse it.
        let reason = match self.reshaped.take() {
            Some((last, reason)) if last == index && fault.address.is_none() => reason,
            _ => fault.reason.clone(),
        };
        self.fields.list[index].shape = match self.fields.list[index].shape {
            Shape::Text if !wants_list => Shape::Scalar,
            Shape::Text | Shape::Scalar => Shape::Texts,
            Shape::Texts => Shape::Scalars,
            Shape::Scalars => return Err(self.refusal(index, &reason)),
        };
        self.reshaped = Some((index, reason));
        Ok(())
    }

    fn refusal(&self, index: usize, reason: &str) -> Refusal {
        Refusal::Invalid { name: Some(self.fields.list[index].name.into()), reason: reason.into() }
    }
}
