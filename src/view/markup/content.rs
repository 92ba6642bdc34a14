//! What may stand between tags.

use std::borrow::Cow;
use std::fmt::{self, Write};
use std::iter::{Chain, FilterMap, FlatMap, Map};
use std::sync::Arc;

use super::{Slot, View, escape};
use crate::BoxError;

/// Something that can stand in braces in [`html!`](crate::view::html).
///
/// Text, numbers and `format_args!` are escaped. `None` and `()` are nothing, a list is its items,
/// and an `Err` fails the view.
///
/// ```
/// use trellis_http::view::{Render, View, html};
///
/// struct Cents(u32);
///
/// impl Render for Cents {
///     fn render(self, view: &mut View) {
///         format_args!("€{}.{:02}", self.0 / 100, self.0 % 100).render(view);
///     }
/// }
///
/// let price = html! { <td>{Cents(1250)}</td> };
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be placed in a view",
    note = "give text, a number, a `View`, or an `Option`, a `Vec` or a `.map(..)` of those",
    note = "for anything that is `Display`, write `format_args!(\"{{}}\", value)`"
)]
pub trait Render {
    /// Adds it to the end of `view`.
    fn render(self, view: &mut View);
}

/// A value that is plain text wherever it stands.
pub trait Text {
    fn write(&self, html: &mut String);
}

macro_rules! texts {
    ($($type:ty),+ => |$value:ident, $html:ident| $write:expr) => {$(
        impl Text for $type {
            #[inline]
            fn write(&self, $html: &mut String) {
                let $value = self;
                $write
            }
        }

        impl Render for $type {
            #[inline]
            fn render(self, view: &mut View) {
                self.write(&mut view.html);
            }
        }
    )+};
}

texts!(String, Box<str>, Arc<str>, Cow<'_, str> => |text, html| escape(text, html));
texts!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize
    => |number, html| html.push_str(itoa::Buffer::new().format(*number)));
texts!(bool, char, f32, f64, fmt::Arguments<'_> => |value, html| {
    // Only a broken `Display` can fail, and then what it wrote so far stands.
    let _ = write!(Escaping(html), "{value}");
});

struct Escaping<'a>(&'a mut String);

impl Write for Escaping<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        escape(text, self.0);
        Ok(())
    }
}

impl Text for str {
    #[inline]
    fn write(&self, html: &mut String) {
        escape(self, html);
    }
}

impl<T: Text + ?Sized> Text for &T {
    #[inline]
    fn write(&self, html: &mut String) {
        T::write(self, html);
    }
}

impl<T: Text> Text for Option<T> {
    fn write(&self, html: &mut String) {
        self.iter().for_each(|text| text.write(html));
    }
}

#[diagnostic::do_not_recommend]
impl<T: Text + ?Sized> Render for &T {
    #[inline]
    fn render(self, view: &mut View) {
        self.write(&mut view.html);
    }
}

impl Render for View {
    #[inline]
    fn render(self, view: &mut View) {
        if view.html.capacity() == 0 && view.slots.is_empty() {
            *view = Self { is_bare: view.is_bare, ..self };
            return;
        }
        let start = view.html.len();
        view.html.push_str(&self.html);
        view.slots.extend(self.slots.into_iter().map(|(at, slot)| (start + at, slot)));
    }
}

impl Render for Slot {
    #[inline]
    fn render(self, view: &mut View) {
        view.push(self);
    }
}

impl Render for () {
    fn render(self, _: &mut View) {}
}

impl<T: Render> Render for Option<T> {
    #[inline]
    fn render(self, view: &mut View) {
        self.into_iter().for_each(|content| content.render(view));
    }
}

/// An [`HttpError`](crate::HttpError) keeps its status. Any other error is logged, and is a 500.
impl<T: Render, E: Into<BoxError>> Render for Result<T, E> {
    fn render(self, view: &mut View) {
        match self {
            Ok(content) => content.render(view),
            Err(error) => view.push(Slot::Failed(error.into())),
        }
    }
}

macro_rules! lists {
    ($([$($generics:tt)+] $type:ty,)+) => {$(
        impl<$($generics)+> Render for $type
        where
            Self: IntoIterator<Item: Render>,
        {
            #[inline]
            fn render(self, view: &mut View) {
                self.into_iter().for_each(|item| item.render(view));
            }
        }
    )+};
}

lists! {
    [T] Vec<T>,
    [T, const N: usize] [T; N],
    [I, F] Map<I, F>,
    [I, F] FilterMap<I, F>,
    [I, U: IntoIterator, F] FlatMap<I, U, F>,
    [A, B] Chain<A, B>,
}
