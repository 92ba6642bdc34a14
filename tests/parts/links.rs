use serde::{Deserialize, Serialize};
use trellis_http::Link;
use trellis_http::prelude::*;

use crate::support::*;

#[derive(Link, Debug, PartialEq)]
#[url("/café/:plain/{base}...{head}.json/*rest")]
struct Texts {
    head: String,
    plain: String,
    base: String,
    rest: String,
    #[url(query)]
    query: Search,
}

#[derive(Debug, Default, Deserialize, PartialEq, Serialize)]
struct Search {
    q: String,
    #[serde(default)]
    tags: Vec<String>,
    page: Option<u32>,
}

#[derive(Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Photo,
}

#[derive(Link, Debug, PartialEq)]
#[url("/:type/v{number}")]
struct Typed {
    r#type: Kind,
    number: i64,
}

#[derive(Link, Debug, PartialEq)]
#[url("/")]
struct Home;

async fn show<L: std::fmt::Debug>(link: L) -> String {
    format!("{link:?}")
}

fn any_text(random: &mut fastrand::Rng) -> String {
    const PIECES: [&str; 24] = [
        "/", ".", "..", "...", "%", "%2F", "%25", "?", "#", "&", "=", "+", " ", "\\", ":", "*",
        "{", "}", "\0", "\n", "é", "e\u{301}", ".json", "a",
    ];
    let piece = |random: &mut fastrand::Rng| match random.u8(..4) {
        0 => random.char(..).to_string(),
        _ => random.choice(PIECES).unwrap().to_owned(),
    };
    (0..random.usize(..5)).map(|_| piece(random)).collect()
}

#[tokio::test]
async fn any_text_comes_back_the_same_or_is_refused_for_a_stated_reason() {
    let root = mount(Texts::get(show::<Texts>)).await.unwrap();
    let (mut random, mut built) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..20_000 {
        let [plain, base, head, rest, q, tag] = [(); 6].map(|()| any_text(&mut random));
        // What the documentation lists, worked out here without the router.
        let is_impossible = [&plain, &base, &head].iter().any(|text| text.is_empty())
            || [&plain, &base, &head, &rest].iter().any(|text| text.contains('\0'))
            || [&plain, &rest].iter().any(|text| *text == "." || *text == "..")
            || format!("{base}...").find("...") != Some(base.len());
        let query =
            Search { q, tags: vec![tag; random.usize(..3)], page: random.bool().then_some(0) };
        let link = Texts { plain, base, head, rest, query };
        match link.url() {
            Ok(url) => {
                assert_eq!(
                    call(&root, &format!("GET {url}")).await.text,
                    format!("{link:?}"),
                    "{url}"
                );
                built += 1;
            }
            Err(error) => assert!(is_impossible, "{link:?}: {error}"),
        }
    }
    assert!(built > 5_000, "{built}");
}

#[tokio::test]
async fn one_declaration_mounts_and_links_under_any_prefix() {
    let app = route("/t/:tenant").child(Typed::put(show::<Typed>)).child(Home::get(show::<Home>));
    let root = mount(app).await.unwrap();
    let url = Typed { r#type: Kind::Photo, number: -3 }.url_under(format!("/t/{}", literal("a/*")));
    assert_eq!(url.unwrap(), "/t/a%2F%2A/photo/v-3");
    expect(
        &root,
        &[
            ("PUT /t/a%2F%2A/photo/v-3", "200 Typed { type: Photo, number: -3 }"),
            ("GET /t/a?x=1", "200 Home"),
        ],
    )
    .await;
    assert_eq!(call(&root, "PUT /t/a/photo/vx").await.status, 400);
    assert_eq!(Home.url().unwrap(), "/");
    assert!(Home.url_under("https://a.test").unwrap_err().to_string().contains("is not a path"));
    assert!(Home.url_under("/t/:tenant").unwrap_err().to_string().contains("has a parameter"));
}

#[test]
fn a_url_that_the_server_would_refuse_or_misread_is_not_built() {
    #[derive(Link, PartialEq)]
    #[url("/*path")]
    struct Anywhere {
        path: String,
    }
    let url = |path: &str| Anywhere { path: path.into() }.url().map_err(|error| error.to_string());
    assert_eq!(url("/other.test/x").unwrap(), "/%2Fother.test%2Fx");
    assert_eq!(url("a/b c").unwrap(), "/a/b%20c");
    assert!(url(&"a".repeat(8192)).unwrap_err().ends_with("longer than 8192 bytes"));

    #[derive(Link, PartialEq)]
    #[url("/:value")]
    struct Number {
        value: f64,
    }
    assert!(Number { value: f64::NAN }.url().is_err());
}

#[cfg(feature = "view")]
#[tokio::test]
async fn a_link_stands_in_an_attribute() {
    #[derive(Link, PartialEq)]
    #[url("/users/:name")]
    struct User {
        name: String,
    }
    let list = trellis_http::view::html! {
        for name in ["\"a\"", ".."] { <a href={User { name: name.into() }.url()} /> }
    };
    let html = list.into_string().await.unwrap();
    assert_eq!(html, r#"<a href="/users/%22a%22"></a><a href="about:invalid#blocked"></a>"#);
}

#[tokio::test]
async fn a_link_has_punctuated_names_and_a_flattened_query() {
    #[derive(Link, Debug, PartialEq)]
    #[url("/{user.id}/{page[size]}/{*file-path}")]
    struct Listing {
        user_id: u32,
        page_size: u8,
        file_path: String,
        #[url(query)]
        query: Outer,
    }
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    struct Outer {
        #[serde(flatten)]
        search: Search,
    }
    let search = Search { q: "007".into(), tags: vec!["1".into()], page: Some(2) };
    let link =
        Listing { user_id: 7, page_size: 5, file_path: "a/b".into(), query: Outer { search } };
    assert_eq!(link.url().unwrap(), "/7/5/a/b?q=007&tags=1&page=2");
    let root =
        mount(Listing::get(|read: Listing| async move { format!("{read:?}") })).await.unwrap();
    assert_eq!(
        call(&root, &format!("GET {}", link.url().unwrap())).await.text,
        format!("{link:?}")
    );
}
