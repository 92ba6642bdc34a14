use trellis_http::prelude::*;
use trellis_http::{Download, Html, redirect_back};

use crate::support::*;

#[tokio::test]
async fn pages_and_downloads_say_what_they_are() {
    assert_eq!(Reply::read(Html("<p>")).await.header("content-type"), "text/html; charset=utf-8");
    let cases = [
        ("a;b.txt", r#"attachment; filename="a;b.txt""#),
        ("é\"\r\n.txt", r#"attachment; filename="____.txt"; filename*=UTF-8''%C3%A9%22%0D%0A.txt"#),
    ];
    for (name, expected) in cases {
        assert_eq!(
            Reply::read(Download::new(name, "x")).await.header("content-disposition"),
            expected
        );
    }
}

#[tokio::test]
async fn redirect_back_never_leaves_the_origin() {
    let back = |request: Request| async move {
        redirect_back(&request, request.query().unwrap_or("/home"))
    };
    let root = mount(post("/", back)).await.unwrap();
    let cases = [
        ("\nreferer: https://A.test/list?page=2", "/list?page=2"),
        ("", "/home"),
        ("\nreferer: https://b.test/list", "/home"),
        ("\nreferer: https://a.test:444/list", "/home"),
        ("\nreferer: https://a.test@b.test/list", "/home"),
        ("\nreferer: https://a.test//b.test/x", "/b.test/x"),
        ("\nreferer: https://a.test/\\b.test", "/%5Cb.test"),
        ("?//b.test", "/b.test"),
    ];
    for (rest, location) in cases {
        assert_eq!(
            call(&root, &format!("POST /{rest}\nhost: a.test")).await.header("location"),
            location
        );
    }
}
