//! A bad setting of a ready-made part is reported where the user wrote the part.

use trellis_http::auth::{JwtKeys, api_key, jwt};
use trellis_http::observe::metric_label;
use trellis_http::prelude::*;
use trellis_http::upstream::{Backend, Balance, forward, proxy, upstream, upstreams};
use trellis_http::{acme, assets, markdown, middlewares, view};

/// Converts it on another line than the one that it is written on, as `.child` does in a long chain.
#[track_caller]
fn at_its_line(part: impl Into<Element>) -> (Element, u32) {
    ([part].map(|part| part.into())[0].clone(), std::panic::Location::caller().line())
}

#[tokio::test]
async fn each_is_reported_at_the_users_line() {
    let pods = Collection::from_iter([(1, Backend::from("nonsense"))]);
    let url = "http://127.0.0.1:9";
    for (part, line) in [
        at_its_line(proxy("nonsense")),
        at_its_line(proxy(url).root_certificates("junk")),
        at_its_line(fragment().child(proxy(url)).child(proxy(url))),
        at_its_line(forward("nowhere")),
        at_its_line(upstream("api").backend("nonsense")),
        at_its_line(upstream("api").backends_from(&pods)),
        at_its_line(upstream("api").balance(Balance::header("a b"))),
        at_its_line(upstreams([upstream("api"), upstream("api")])),
        at_its_line(api_key([""])),
        at_its_line(api_key(["k"]).end_revoked_streams().path("/{")),
        at_its_line(jwt(JwtKeys::secret("short")).issuer("i").audience("a")),
        at_its_line(cors().origins(["nonsense"])),
        at_its_line(middlewares::rate_limit(1, std::time::Duration::ZERO)),
        at_its_line(metric_label("Bad", "")),
        at_its_line(assets::static_files("no such folder")),
        at_its_line(markdown::pages("no such folder")),
        at_its_line(acme::issuer("nonsense", acme::Storage::folder("unused"))),
        at_its_line(middlewares::layer(tower::layer::util::Identity::new()).path("/{")),
        at_its_line(acme::certificate("a.test")),
        at_its_line(view::content_security_policy("\n")),
    ] {
        let error = mount(part).await.unwrap_err();
        let place = error.location().unwrap();
        assert_eq!((place.file(), place.line()), (file!(), line), "{error}");
    }
}
