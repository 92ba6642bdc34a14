//! The deserializers: of all the fields, and of one.

use std::ops::Range;
use std::slice;

use serde_core::de::value::{
    BorrowedStrDeserializer, CharDeserializer, MapDeserializer, SeqDeserializer,
};
use serde_core::de::{
    DeserializeSeed, Deserializer, Error, IntoDeserializer, MapAccess, Unexpected, Visitor,
};
use serde_core::forward_to_deserialize_any;

use super::fault::{self, Logged};
use super::{Fields, Shape, Syntax};

/// A change to one field, made to see how the type takes it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Probe {
    Twice,
    Replaced,
    Omitted,
}

/// All the fields, as a map.
pub(super) struct Entries<'de> {
    fields: &'de Fields<'de>,
    probe: Option<(usize, Probe)>,
    index: usize,
    /// How often the field at `index` has been offered.
    offered: u8,
}

impl<'de> Entries<'de> {
    pub(super) fn new(fields: &'de Fields<'de>, probe: Option<(usize, Probe)>) -> Self {
        Self { fields, probe, index: 0, offered: 0 }
    }

    fn probe(&self) -> Option<Probe> {
        self.probe.filter(|(index, _)| *index == self.index).map(|(_, probe)| probe)
    }
}

impl<'de> Deserializer<'de> for Entries<'de> {
    type Error = Logged;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Logged> {
        visitor.visit_map(self)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Logged> {
        if self.fields.list.is_empty() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Logged> {
        visitor.visit_newtype_struct(self)
    }

    /// As pairs, one for each value.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Logged> {
        let fields = self.fields.list.iter().filter(|field| field.is_utf8);
        let pairs = fields.flat_map(|field| {
            let values = field.values.iter().map(|span| &self.fields.text[span.clone()]);
            values.map(|text| (field.name, Value::item(text, Shape::Text)))
        });
        MapDeserializer::new(pairs).deserialize_seq(visitor)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        tuple tuple_struct map struct enum identifier ignored_any
    }
}

impl<'de> MapAccess<'de> for Entries<'de> {
    type Error = Logged;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Logged> {
        while let Some(field) = self.fields.list.get(self.index) {
            let times = match self.probe() {
                Some(Probe::Omitted) => 0,
                Some(Probe::Twice) => 2,
                _ if field.is_tentative() => 2,
                _ => 1,
            };
            if self.offered < times {
                self.offered += 1;
                return seed.deserialize(Value::item(field.name, Shape::Text)).map(Some);
            }
            (self.index, self.offered) = (self.index + 1, 0);
        }
        Ok(None)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Logged> {
        let Fields { syntax, text, list } = self.fields;
        let field = list.get(self.index).ok_or_else(|| Logged::custom("there is no value left"))?;
        let value = Value { text, spans: Some(&field.values), syntax: *syntax, shape: field.shape };
        fault::reading(self.index, || match self.probe() {
            Some(Probe::Replaced) => seed.deserialize(CharDeserializer::new('\0')),
            _ => seed.deserialize(value),
        })
    }
}

/// A field's values, or one item of them.
#[derive(Clone, Copy)]
struct Value<'de> {
    text: &'de str,
    /// Where in `text` a field's values lie. An item is all of it.
    spans: Option<&'de [Range<usize>]>,
    syntax: Syntax,
    shape: Shape,
}

impl<'de> Value<'de> {
    fn item(text: &'de str, shape: Shape) -> Self {
        Self { text, spans: None, syntax: Syntax::Form, shape }
    }

    fn only(self) -> Result<&'de str, Logged> {
        match self.spans {
            None => Ok(self.text),
            Some([span]) => Ok(&self.text[span.clone()]),
            Some(spans) => Err(Logged::custom(format!("expected one value, not {}", spans.len()))),
        }
    }

    fn is_none(self) -> bool {
        self.shape == Shape::Scalar && self.only().is_ok_and(str::is_empty)
    }
}

/// A checkbox sends `on`.
fn boolean(text: &str) -> Option<bool> {
    if text == "on" { Some(true) } else { text.parse().ok() }
}

fn visit_scalar<'de, V: Visitor<'de>>(text: &'de str, visitor: V) -> Result<V::Value, Logged> {
    if text.is_empty() {
        visitor.visit_none()
    } else if let Some(flag) = boolean(text) {
        visitor.visit_bool(flag)
    } else if let Ok(number) = text.parse() {
        visitor.visit_u64(number)
    } else if let Ok(number) = text.parse() {
        visitor.visit_i64(number)
    } else if let Ok(number) = text.parse() {
        visitor.visit_f64(number)
    } else {
        visitor.visit_borrowed_str(text)
    }
}

macro_rules! parsed {
    ($($method:ident $visit:ident $parse:expr,)+) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Logged> {
            let text = self.only()?;
            match $parse(text) {
                Some(value) => visitor.$visit(value),
                // As another shape it may yet be a `None`.
                None if text.is_empty() => Err(Logged::invalid_type(Unexpected::Str(text), &visitor)),
                None => Err(Logged::invalid_value(Unexpected::Str(text), &visitor)),
            }
        }
    )+};
}

fn number<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.parse().ok()
}

impl<'de> Deserializer<'de> for Value<'de> {
    type Error = Logged;

    parsed! {
        deserialize_bool visit_bool boolean,
        deserialize_char visit_borrowed_str Some,
        deserialize_str visit_borrowed_str Some, deserialize_string visit_borrowed_str Some,
        deserialize_f32 visit_f32 number, deserialize_f64 visit_f64 number,
        deserialize_i8 visit_i8 number, deserialize_u8 visit_u8 number,
        deserialize_i16 visit_i16 number, deserialize_u16 visit_u16 number,
        deserialize_i32 visit_i32 number, deserialize_u32 visit_u32 number,
        deserialize_i64 visit_i64 number, deserialize_u64 visit_u64 number,
        deserialize_i128 visit_i128 number, deserialize_u128 visit_u128 number,
    }

    forward_to_deserialize_any! { bytes byte_buf unit unit_struct identifier }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Logged> {
        match self.shape {
            Shape::Text => self.deserialize_str(visitor),
            Shape::Scalar => visit_scalar(self.only()?, visitor),
            Shape::Texts | Shape::Scalars => self.deserialize_seq(visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Logged> {
        visitor.visit_unit()
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Logged> {
        if self.is_none() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Logged> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Logged> {
        let whole = 0..self.text.len();
        let shape = if self.shape == Shape::Scalars { Shape::Scalar } else { Shape::Text };
        let spans = self.spans.unwrap_or(slice::from_ref(&whole)).iter();
        let items = spans.flat_map(|span| self.syntax.items(&self.text[span.clone()]));
        SeqDeserializer::new(items.map(|text| Self::item(text, shape))).deserialize_any(visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Logged> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: usize,
        visitor: V,
    ) -> Result<V::Value, Logged> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Logged> {
        Err(Logged::custom("a parameter cannot have fields of its own"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Logged> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Logged> {
        visitor.visit_enum(BorrowedStrDeserializer::new(self.only()?))
    }
}

impl<'de> IntoDeserializer<'de, Logged> for Value<'de> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
