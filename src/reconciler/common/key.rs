//! Identity among siblings.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

/// What tells an element from its siblings: a string or an integer.
///
/// Integers are equal by value whatever their type, and never equal to a string. To key by a type
/// of your own, convert it:
///
/// ```
/// use trellis_http::tree::Key;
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

#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    Negative(i64),
    Natural(u64),
    /// Any text that fits, padded with zeros, and its length. Sorting these follows no pointer.
    Short([u8; SHORT], u8),
    Long(Arc<str>),
}

const SHORT: usize = 22;

impl Repr {
    fn text(text: impl AsRef<str> + Into<Arc<str>>) -> Self {
        let (given, mut bytes) = (text.as_ref().as_bytes(), [0; SHORT]);
        let Some(start) = bytes.get_mut(..given.len()) else { return Self::Long(text.into()) };
        start.copy_from_slice(given);
        Self::Short(bytes, given.len() as u8)
    }

    /// Integers, which have no text, sort first.
    fn parts(&self) -> (Option<&[u8]>, i128) {
        match self {
            Self::Negative(number) => (None, (*number).into()),
            Self::Natural(number) => (None, (*number).into()),
            Self::Short(bytes, len) => (Some(&bytes[..usize::from(*len)]), 0),
            Self::Long(text) => (Some(text.as_bytes()), 0),
        }
    }
}

impl Ord for Repr {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let head = |bytes: &[u8; SHORT]| bytes.first_chunk().copied().map(u128::from_be_bytes);
        match (self, other) {
            (Self::Natural(a), Self::Natural(b)) => a.cmp(b),
            (Self::Short(a, _), Self::Short(b, _)) if head(a) != head(b) => head(a).cmp(&head(b)),
            _ => self.parts().cmp(&other.parts()),
        }
    }
}

impl PartialOrd for Repr {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Key {
    /// Sorts before every other key.
    pub(crate) const MIN: Self = Self(Repr::Negative(i64::MIN));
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
keys_from!(&str, String, Box<str>, Arc<str>, std::borrow::Cow<'_, str> => |text| Repr::text(text));
keys_from!(&String => |text| Repr::text(text.as_str()));

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.parts() {
            (Some(text), _) => String::from_utf8_lossy(text).fmt(f),
            (None, number) => number.fmt(f),
        }
    }
}
