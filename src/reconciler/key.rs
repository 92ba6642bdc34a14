//! Identity among siblings.

use std::fmt;
use std::sync::Arc;

/// What tells an element from its siblings: a string or an integer.
///
/// Integers are equal by value whatever their type, and never equal to a string. To key by a type
/// of your own, convert it:
///
/// ```
/// use trellis_http::Key;
///
/// struct TenantId(u64);
///
/// impl From<TenantId> for Key {
///     fn from(id: TenantId) -> Key {
///         id.0.into()
///     }
/// }
///
/// assert_eq!(Key::from(TenantId(7)), Key::from(7_i32));
/// ```
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(Repr);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Repr {
    Negative(i64),
    Natural(u64),
    Text(Arc<str>),
}

impl Key {
    /// Sorts before every other key.
    pub(super) const MIN: Self = Self(Repr::Negative(i64::MIN));
}

macro_rules! keys_from {
    ($($type:ty),+ => |$value:ident| $repr:expr) => {$(
        impl From<$type> for Key {
            fn from($value: $type) -> Self {
                Self($repr)
            }
        }
    )+};
}

keys_from!(u8, u16, u32, u64, usize => |n| Repr::Natural(n as u64));
keys_from!(i8, i16, i32, i64, isize => |n| u64::try_from(n).map_or(Repr::Negative(n as i64), Repr::Natural));
keys_from!(&str, String, Box<str>, std::borrow::Cow<'_, str> => |text| Repr::Text(text.into()));
keys_from!(Arc<str> => |text| Repr::Text(text));
keys_from!(&String => |text| Repr::Text(text.as_str().into()));

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Repr::Negative(number) => number.fmt(f),
            Repr::Natural(number) => number.fmt(f),
            Repr::Text(text) => text.fmt(f),
        }
    }
}
