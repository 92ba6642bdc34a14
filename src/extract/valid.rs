//! Checking what another extractor has read against declared rules.

use garde::Validate;
use http::StatusCode;
use serde_json::json;

use crate::{Form, FromRequest, Headers, HttpError, Json, Needs, Path, Query, Request};

/// A [`Json`], [`Form`], [`Query`], [`Path`] or [`Headers`] whose value has passed the rules that
/// it declares with the `garde` crate.
///
/// Otherwise the request is a 400 whose `details` list every `{"path", "reason"}`. A path is made
/// of the Rust field names; where serde renames a field, add `#[garde(rename("..."))]`.
///
/// ```
/// use trellis_http::{extract::Valid, prelude::*};
///
/// #[derive(serde::Deserialize, garde::Validate)]
/// struct Signup {
///     #[garde(length(min = 3, max = 20), custom(is_free))]
///     name: String,
///     #[garde(range(min = 18))]
///     age: u8,
/// }
///
/// fn is_free(name: &str, _: &()) -> garde::Result {
///     if name == "admin" { Err(garde::Error::new("is reserved")) } else { Ok(()) }
/// }
///
/// async fn sign_up(Valid(Json(signup)): Valid<Json<Signup>>) -> String {
///     format!("Welcome, {}", signup.name)
/// }
/// # post("/", sign_up);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Valid<E>(pub E);

macro_rules! valid {
    ($($extractor:ident $input:literal),+) => {$(
        impl<T: Validate<Context: Default>> FromRequest for Valid<$extractor<T>>
        where
            $extractor<T>: FromRequest<Rejection = HttpError>,
        {
            type Rejection = HttpError;

            async fn from_request(request: &mut Request) -> Result<Self, HttpError> {
                let extracted = $extractor::<T>::from_request(request).await?;
                extracted.0.validate().map_err(|report| invalid($input, &report))?;
                Ok(Self(extracted))
            }

            fn declare(needs: &mut Needs) {
                $extractor::<T>::declare(needs);
            }
        }
    )+};
}

valid!(Json "JSON", Form "form", Query "query", Path "path", Headers "headers");

/// A long list of bad items must not earn a far longer answer.
const MAX_DETAILS: usize = 100;

fn invalid(input: &str, report: &garde::Report) -> HttpError {
    let details = report.iter().take(MAX_DETAILS);
    let details =
        details.map(|(path, error)| json!({ "path": path.to_string(), "reason": error.message() }));
    let message = match report.iter().count() {
        1 => format!("invalid {input}: 1 rule is broken"),
        count => format!("invalid {input}: {count} rules are broken"),
    };
    HttpError::new(StatusCode::BAD_REQUEST).with_message(message).with_details(details.collect())
}
