//! How a type goes about reading named values, learned by letting it start.

use std::fmt;

use serde_core::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, MapAccess, Visitor};
use serde_core::forward_to_deserialize_any;

/// It is the error with which the reading stops. That depends on no input, so it is optimised to
/// a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::handler::extract) enum Layout {
    /// A struct with these fields and no others.
    Struct(&'static [&'static str]),
    /// A struct with a flattened field.
    Flattened,
    /// An untagged or internally tagged enum.
    Buffered,
    Other,
}

impl Layout {
    pub(in crate::handler::extract) fn of<T: DeserializeOwned>() -> Self {
        T::deserialize(Whole).err().unwrap_or(Self::Other)
    }
}

struct Whole;

impl<'de> Deserializer<'de> for Whole {
    type Error = Layout;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Layout> {
        visitor.visit_map(FirstKey)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        _: V,
    ) -> Result<V::Value, Layout> {
        Err(Layout::Struct(fields))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Layout> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Layout> {
        visitor.visit_newtype_struct(self)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit
        unit_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

/// A struct asks for its key as an identifier, a buffer as anything, and a map by its type.
struct FirstKey;

impl<'de> MapAccess<'de> for FirstKey {
    type Error = Layout;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Layout> {
        seed.deserialize(Self).map(Some)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, _: V) -> Result<V::Value, Layout> {
        Err(Layout::Other)
    }
}

macro_rules! stop {
    ($($layout:ident: $($method:ident($($argument:ty),*))+;)+) => {$($(
        fn $method<V: Visitor<'de>>(self, $(_: $argument,)* _: V) -> Result<V::Value, Layout> {
            Err(Layout::$layout)
        }
    )+)+};
}

impl<'de> Deserializer<'de> for FirstKey {
    type Error = Layout;

    stop! {
        Flattened: deserialize_identifier();
        Buffered: deserialize_any();
        Other: deserialize_bool() deserialize_char() deserialize_f32() deserialize_f64()
            deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64()
            deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64()
            deserialize_str() deserialize_string() deserialize_newtype_struct(&'static str)
            deserialize_enum(&'static str, &'static [&'static str]);
    }

    forward_to_deserialize_any! {
        bytes byte_buf option unit unit_struct seq tuple tuple_struct map struct ignored_any
    }
}

impl de::Error for Layout {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self::Other
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl std::error::Error for Layout {}
