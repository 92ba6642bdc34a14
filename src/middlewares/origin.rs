//! Origins, as users write them and as browsers send them.

use http::Uri;

pub(super) fn origins(written: impl IntoIterator<Item: AsRef<str>>) -> Result<Vec<String>, String> {
    written.into_iter().map(|text| origin(text.as_ref())).collect()
}

/// The origin as a browser would send it.
fn origin(text: &str) -> Result<String, String> {
    if text == "*" || text == "null" {
        return Ok(text.to_owned());
    }
    let lower = text.to_ascii_lowercase();
    let uri = lower.parse::<Uri>().ok();
    let sent =
        uri.as_ref().filter(|uri| uri.path() == "/" && uri.query().is_none()).and_then(|uri| {
            let (scheme, authority) = (uri.scheme_str()?, uri.authority()?.as_str());
            let default_port = match scheme {
                "http" => ":80",
                "https" => ":443",
                _ => "",
            };
            let authority = authority.strip_suffix(default_port).unwrap_or(authority);
            (!authority.contains(['*', '@'])).then(|| format!("{scheme}://{authority}"))
        });
    sent.ok_or_else(|| {
        format!(
            "{text:?} is not an origin; write a scheme and a host, as in `https://app.example.com`, \
             with no wildcard; `cors` can match several with `origins_with`"
        )
    })
}
