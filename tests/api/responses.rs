use std::collections::BTreeMap;

use trellis_http::prelude::*;

use crate::support::*;

#[tokio::test]
async fn each_kind_of_value_has_its_status_and_content_type() {
    let cases = [
        ("text".into_response(), "200 text", "text/plain; charset=utf-8"),
        (b"raw".to_vec().into_response(), "200 raw", "application/octet-stream"),
        (Json([1, 2]).into_response(), "200 [1,2]", "application/json"),
        (().into_response(), "200", ""),
        (Err::<(), _>(StatusCode::GONE).into_response(), "410", ""),
        (
            (StatusCode::CREATED, [("content-type", "text/csv")], "a,b").into_response(),
            "201 a,b",
            "text/csv",
        ),
    ];
    for (response, summary, content_type) in cases {
        let reply = Reply::read(response).await;
        assert_eq!((&*reply.summary(), &*reply.header("content-type")), (summary, content_type));
    }
    let cookies = Reply::read(([("set-cookie", "a=1"), ("set-cookie", "b=2")], ())).await;
    assert_eq!(cookies.header("set-cookie"), "a=1 | b=2");
}

#[tokio::test]
async fn a_response_that_cannot_be_built_is_a_500_whatever_status_was_asked_for() {
    let split = (StatusCode::CREATED, [("x-name", "a\r\nset-cookie: b")], "secret").into_response();
    let unserialisable = (StatusCode::CREATED, Json(BTreeMap::from([((1, 2), 3)]))).into_response();
    for response in [split, unserialisable] {
        assert_eq!(
            Reply::read(response).await.summary(),
            r#"500 {"error":"Internal Server Error"}"#
        );
    }
}

#[tokio::test]
async fn a_redirects_location_stays_one_url() {
    let cases = [
        (Redirect::to("/a?b=c%20d#e"), 303, "/a?b=c%20d#e"),
        (Redirect::temporary("/é x\r\ny: z"), 307, "/%C3%A9%20x%0D%0Ay:%20z"),
        (Redirect::permanent("/\\other.test"), 308, "/%5Cother.test"),
    ];
    for (redirect, status, location) in cases {
        let reply = Reply::read(redirect).await;
        assert_eq!((reply.status, reply.header("location")), (status, location.into()));
    }
}
