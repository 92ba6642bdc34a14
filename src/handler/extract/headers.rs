//! Headers as a typed value.

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use serde_core::de::{self, DeserializeOwned, Deserializer, Visitor};

use super::FromRequest;
use super::content::utf8;
use super::form::parse;
use crate::handler::{HttpError, Request};

/// The request's headers as a `T`, whose fields have their names, in any case. A repeated header
/// fills a `Vec`. One that is missing or does not parse is a 400 that names it.
///
/// ```
/// use trellis_http::{extract::Headers, prelude::*};
///
/// #[derive(serde::Deserialize)]
/// #[serde(rename_all = "kebab-case")]
/// struct Client {
///     x_api_version: u32,
///     user_agent: Option<String>,
/// }
///
/// async fn version(Headers(client): Headers<Client>) -> String {
///     client.x_api_version.to_string()
/// }
/// ```
#[doc(alias("TypedHeader"))]
#[derive(Clone, Copy, Debug, Default)]
pub struct Headers<T>(pub T);

impl<T: DeserializeOwned> FromRequest for Headers<T> {
    type Rejection = HttpError;

    async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
        // Written out as a form, so that they are read by the same rules as one.
        let (mut form, mut fields) = (String::new(), &[][..]);
        let _ = T::deserialize(FieldNames(&mut fields));
        for (name, value) in request.headers() {
            utf8(value.as_bytes(), name.as_str())?;
            let field = fields.iter().copied().find(|field| *name == *field);
            for (text, end) in
                [(field.unwrap_or(name.as_str()).as_bytes(), '='), (value.as_bytes(), '&')]
            {
                form.extend(percent_encode(text, NON_ALPHANUMERIC));
                form.push(end);
            }
        }
        parse(&form, "headers").map(Self)
    }
}

/// Learns how a struct spells its fields, and then fails.
struct FieldNames<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for FieldNames<'_> {
    type Error = de::value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(de::Error::custom(""))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = fields;
        self.deserialize_any(visitor)
    }

    serde_core::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
