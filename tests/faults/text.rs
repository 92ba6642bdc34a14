//! Outside text, put in each place that has a syntax of its own. Redis keys are in `tests/sources`.

use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use trellis_http::prelude::*;
use trellis_http::view::{Suspense, View, html, view};
use trellis_http::{
    BoxError, Cookie, Download, RateLimitStore, Source, Sse, SseEvent, Usage, rate_limit,
    static_files,
};

use crate::support::*;

/// Each tries to start a header, a field, a line, a tag, a segment or a parameter called `forged`.
const TEXTS: [&str; 9] = [
    "a\r\nforged: 1",
    "a\n\nforged: 1",
    "a\rforged: 1",
    "a; forged=1",
    "\"><forged>",
    "' onload='forged",
    "../forged",
    "{forged}",
    "\u{1b}[2Jforged",
];

fn encoded(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

#[tokio::test]
async fn it_starts_no_header_field_or_tag() {
    let event = |text: String| SseEvent::text(&text).name(&text).id(text);
    let app = server()
        .port(0)
        .child(get("/header/:a", |Path(text): Path<String>| async { ([("x-text", text)], ()) }))
        .child(get("/redirect/:a", |Path(text): Path<String>| async { Redirect::to(text) }))
        .child(get("/cookie/:a", |Path(text): Path<String>| async {
            ([Cookie::new(&text, &text).path(text)], ())
        }))
        .child(get("/download/:a", |Path(text): Path<String>| async { Download::new(text, "") }))
        .child(get("/events/:a", move |Path(text)| async move {
            Sse::new(futures_util::stream::iter([event(text)]))
        }))
        .child(get("/html/:a", |Path(text): Path<String>| async move {
            html! { <a href={text} title={text}>{&text}</a> }
        }));
    let (_root, address) = start(app).await;
    for place in ["header", "redirect", "cookie", "download", "events", "html"] {
        for text in TEXTS {
            let request = format!("GET /{place}/{} HTTP/1.0\r\n\r\n", encoded(text));
            let wire = exchange(address, request).await;
            assert!(!wire.starts_with("HTTP/1.0 404"), "{wire}");
            let has_new_line = wire.split(['\r', '\n']).any(|line| line.starts_with("forged"));
            assert!(place == "html" || !has_new_line, "{wire}");
            assert!(place != "cookie" || !wire.contains("; forged"), "{wire}");
            let body = wire.split_once("<body>").unwrap_or_default().1;
            let marks = body.replace(|mark| !"<>\"".contains(mark), "");
            assert!(place != "html" || marks == r#"<""""><><><>"#, "{wire}");
        }
    }
}

#[tokio::test]
async fn it_starts_no_line_of_the_log() {
    #[derive(PartialEq)]
    struct Failing;
    impl RateLimitStore for Failing {
        async fn hit(&self, key: &str, _: Duration) -> Result<Usage, BoxError> {
            Err(key.into())
        }
    }
    #[view]
    async fn Late(text: String) -> Result<View, std::io::Error> {
        tokio::time::sleep(Duration::from_millis(1)).await;
        Err(std::io::Error::other(text))
    }
    fn named(_: &mut Scope, text: &&'static str) -> Element {
        fragment()
            .child(error_boundary(|_| fragment()).child(fail(*text)))
            .child(get(literal(text), || async {}))
            .into()
    }
    let (traces, _guard) = Traces::capture();
    let names = Collection::new();
    let limit = rate_limit(9, Duration::from_secs(9))
        .by(|request| Some(request.param("a")?.into()))
        .store(Failing);
    let app = fragment()
        .child(logger())
        .child(each(&names, named))
        .child(get("/internal/:a", |Path(text): Path<String>| async { HttpError::internal(text) }))
        .child(get("/panic/:a", |Path(text): Path<String>| async move {
            assert!(text.is_empty(), "{text}")
        }))
        .child(get("/view/:a", |Path(text): Path<String>| async {
            html! { <Suspense><Late {text} /></Suspense> }
        }))
        .child(limit.child(text("/store/:a", "")));
    let root = mount(app).await.unwrap();
    for text in TEXTS {
        names.insert(text.to_owned(), text).await.unwrap();
        names.insert(format!("{text} again"), text).await.unwrap_err();
        for place in ["internal", "panic", "view", "store"] {
            let response =
                root.request(request(&format!("GET /{place}/{}", encoded(text)), "")).await;
            let _ = response.into_body().to_bytes(usize::MAX).await;
        }
    }
    let log = traces.take();
    assert!(log.matches("forged").count() > 6 * TEXTS.len());
    assert!(
        log.split(['\r', '\n']).all(|line| line.is_empty() || line.contains(" trellis_http")),
        "{log}"
    );
    assert!(!log.contains('\u{1b}'));
}

#[tokio::test]
async fn it_is_one_segment_of_a_pattern_and_no_way_out_of_a_folder() {
    let outer = tempfile::tempdir().unwrap();
    let inner = outer.path().join("inner");
    std::fs::create_dir(&inner).unwrap();
    std::fs::write(outer.path().join("forged"), "secret").unwrap();
    let source = Source::folder_tree(&inner, "", |_, text| Ok::<_, BoxError>(text.to_owned()));
    let literals = TEXTS.map(|name| get(format!("/t/{}", literal(name)), echo));
    let root =
        mount(fragment().children(literals).child(route("/files").child(static_files(&inner))))
            .await
            .unwrap();

    assert_eq!(call(&root, "GET /t/other").await.status, 404);
    for text in TEXTS {
        assert_eq!(
            call(&root, &format!("GET /t/{}", encoded(text))).await.text,
            format!("/t/{}", literal(text))
        );
        assert_eq!(call(&root, &format!("GET /files/{}", encoded(text))).await.status, 404);
        if source.put(text, "changed").await.is_ok() {
            assert_eq!(source.collection().get(text).unwrap(), "changed");
        }
    }
    assert_eq!(std::fs::read_to_string(outer.path().join("forged")).unwrap(), "secret");
    assert_eq!(outer.path().read_dir().unwrap().count(), 2);
}
