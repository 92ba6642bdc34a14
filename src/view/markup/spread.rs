//! What may follow the dots in `{..attributes}`.

use std::borrow::Borrow;

use super::{AttributeValue, Attributes};

#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be spread as attributes",
    note = "give an `Attributes`, an `Option` of one, or a list or a map of names and values"
)]
pub trait Spread {
    fn add_to(self, attributes: &mut Attributes);
}

impl Spread for Attributes {
    fn add_to(self, attributes: &mut Attributes) {
        attributes.append(&self);
    }
}

impl Spread for &Attributes {
    fn add_to(self, attributes: &mut Attributes) {
        attributes.append(self);
    }
}

#[diagnostic::do_not_recommend]
impl<I: IntoIterator<Item: SpreadItem>> Spread for I {
    fn add_to(self, attributes: &mut Attributes) {
        self.into_iter().for_each(|item| item.add_to(attributes));
    }
}

/// A trait of its own, since the standard library could make a pair iterable.
pub trait SpreadItem {
    fn add_to(self, attributes: &mut Attributes);
}

impl<K: AsRef<str>, V: AttributeValue> SpreadItem for (K, V) {
    fn add_to(self, attributes: &mut Attributes) {
        attributes.add_checked(self.0.as_ref(), &self.1);
    }
}

impl<K: AsRef<str>, V: AttributeValue> SpreadItem for &(K, V) {
    fn add_to(self, attributes: &mut Attributes) {
        attributes.add_checked(self.0.as_ref(), &self.1);
    }
}

impl<T: Borrow<Attributes>> SpreadItem for T {
    fn add_to(self, attributes: &mut Attributes) {
        attributes.append(self.borrow());
    }
}

/// Adds what is spread on a tag.
pub fn spread(attributes: &mut Attributes, more: impl Spread) {
    more.add_to(attributes);
}
