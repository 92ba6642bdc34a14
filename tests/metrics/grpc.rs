//! A gRPC call counts by its own status.

use futures_util::stream;
use http_body::Frame;
use http_body_util::StreamBody;
use trellis_http::observe::{metrics, prometheus};
use trellis_http::prelude::*;

use crate::support::*;

async fn reply(Path((place, status)): Path<(String, u16)>) -> Response {
    let fields = HeaderMap::from_iter([("grpc-status".parse().unwrap(), status.into())]);
    let mut frames = vec![Ok::<_, HttpError>(Frame::data(Bytes::from("a")))];
    match &*place {
        "head" => return (fields, ([("content-type", "application/grpc")], ())).into_response(),
        "trailers" => frames.push(Ok(Frame::trailers(fields))),
        "failure" => frames.push(Err(StatusCode::BAD_GATEWAY.into())),
        _ => {}
    }
    let body = Body::new(StreamBody::new(stream::iter(frames)));
    ([("content-type", "application/grpc+proto")], body).into_response()
}

#[tokio::test]
async fn a_call_is_counted_once_by_the_status_in_its_head_or_its_trailers() {
    for (path, is_read, class) in [
        ("head/14", true, "5xx"),
        ("head/5", true, "4xx"),
        ("trailers/0", true, "2xx"),
        ("trailers/4", true, "5xx"),
        ("trailers/1", true, "cancelled"),
        ("nowhere/0", true, "5xx"),
        ("failure/0", true, "5xx"),
        ("trailers/0", false, "cancelled"),
    ] {
        let calls = metrics().child(post("/:place/:status", reply));
        let root = mount(fragment().child(calls).child(prometheus("/metrics"))).await.unwrap();
        let mut request = request(&format!("POST /{path}"), "");
        *request.version_mut() = http::Version::HTTP_2;
        let body = root.request(request).await.into_body();
        if let Some(body) = Some(body).filter(|_| is_read) {
            let _ = body.to_bytes(10).await;
        }
        let text = call(&root, "GET /metrics").await.text;
        let series: Vec<_> =
            text.lines().filter(|it| it.starts_with("trellis_http_requests")).collect();
        assert!(
            series.len() == 1 && series[0].ends_with(&format!("\"{class}\"}} 1")),
            "{path}: {series:?}"
        );
    }
}
