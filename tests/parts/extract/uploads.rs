use std::convert::Infallible;

use futures_util::{FutureExt, StreamExt, stream};
use trellis_http::prelude::*;
use trellis_http::{FileUpload, Multipart, Uploads, file_upload};

use crate::support::*;

const POST: &str = "POST /\ncontent-type: Multipart/Form-Data ; boundary=XX";

fn part(disposition: &str, content_type: &str, contents: &str) -> String {
    format!(
        "--XX\r\nContent-Disposition: form-data; {disposition}\r\nContent-Type: {content_type}\r\n\r\n{contents}\r\n"
    )
}

fn file(name: &str, content_type: &str, contents: &str) -> String {
    part(&format!("name=\"f\"; filename=\"{name}\""), content_type, contents)
}

fn form(parts: &[String]) -> String {
    parts.concat() + "--XX--\r\n"
}

fn pieces(
    text: String,
    size: usize,
) -> impl futures_util::Stream<Item = Result<Vec<u8>, Infallible>> {
    stream::iter(text.as_bytes().chunks(size).map(|piece| Ok(piece.to_vec())).collect::<Vec<_>>())
}

async fn list(uploads: Uploads) -> String {
    let files = uploads.files().iter().map(|file| {
        format!("[{}={}]", file.file_name(), std::fs::read_to_string(file.path()).unwrap())
    });
    files.chain(uploads.fields().map(|(name, value)| format!("({name}={value})"))).collect()
}

async fn receiver(limits: FileUpload) -> (Root, impl Fn() -> usize) {
    let folder = tempfile::tempdir().unwrap();
    let root =
        mount(limits.temp_dir(folder.path()).child(post("/", list).body_limit(100))).await.unwrap();
    (root, move || folder.path().read_dir().unwrap().count())
}

#[tokio::test]
async fn names_arrive_whole_however_clients_write_them_and_bodies_are_cut() {
    let (root, left) = receiver(file_upload()).await;
    let body = form(&[
        file("a;b %22c%22.txt", "text/plain", "1\r\n--X"),
        file(r#"a;b \"c\".txt"#, "text/plain", ""),
        file("résumé 100%.pdf", "application/pdf", "3"),
        part("name=f; filename=\"=?utf-8?B?w6k=?=\"; filename*=utf-8''%C3%A9", "text/plain", "4"),
        file("end\\", "text/plain", "5"),
        part("FileName*=UTF-8''r%C3%A9; filename=r; Name=\"f\"", "text/plain", "6"),
        file("", "application/octet-stream", ""),
        part("name=\"note\"", "text/plain; charset=UTF-8", "\u{feff}hé"),
    ]);
    let expected = "200 [a;b \"c\".txt=1\r\n--X][a;b \"c\".txt=][résumé 100%.pdf=3][é=4][end\\=5][ré=6](note=hé)";
    for size in [1, 2, 7, 64, 9999] {
        assert_eq!(
            send(&root, POST, Body::from_stream(pieces(body.clone(), size))).await.summary(),
            expected,
            "{size}"
        );
    }
    assert_eq!(left(), 0);
}

#[tokio::test]
async fn a_refusal_names_the_file_and_leaves_none_behind() {
    let (root, left) =
        receiver(file_upload().max_size(4).max_files(2).types(["image/*", "application/pdf"]))
            .await;
    let good = || file("ok.png", "IMAGE/png", "1234");
    let cases = [
        (form(&[good(), file("ok.pdf", "application/pdf", "")]), 200, "ok.pdf"),
        (form(&[good(), file("big.png", "image/png", "12345")]), 413, "big.png"),
        (form(&[good(), good(), file("third.png", "image/png", "")]), 413, "third.png"),
        (form(&[good(), file("run.sh", "imagex/sh", "")]), 415, "run.sh"),
        (form(&[part("name=a", "text/plain", &"x".repeat(101))]), 413, "longer than 100"),
        (form(&vec![part("name=a", "text/plain", &"x".repeat(60)); 2]), 413, "together"),
        (form(&vec![file("", "text/plain", ""); 2000]), 413, "1000 fields"),
        (form(&[part("name=a", "text/plain; charset=latin1", "é")]), 415, "latin1"),
        (
            form(&[part("name=a; filename*=latin1''%E9", "text/plain", "")]),
            400,
            "name cannot be read",
        ),
        (good(), 400, "malformed"),
        (String::new(), 400, "malformed"),
    ];
    for (body, status, cause) in cases {
        let reply = send(&root, POST, body).await;
        assert!(reply.status == status && reply.text.contains(cause), "{cause}: {reply:?}");
        assert_eq!(left(), 0);
    }
    let wrong = send(&root, "POST /\ncontent-type: application/json", "{}").await;
    assert!(wrong.status == 415 && wrong.text.contains("multipart/form-data"));
    let endless = Body::from_stream(stream::repeat(Ok::<_, Infallible>(vec![b'x'; 4096])));
    assert_eq!(send(&root, POST, endless).await.status, 400);
}

#[tokio::test]
async fn a_client_that_leaves_mid_upload_leaves_no_file() {
    let (root, left) = receiver(file_upload()).await;
    let (reached, has_reached) = tokio::sync::oneshot::channel();
    let stall = async { reached.send(()) }.then(|_| std::future::pending());
    let body = pieces(file("a", "text/plain", "half of it"), 999).chain(stall.into_stream());
    let upload = tokio::spawn(root.request(request(POST, Body::from_stream(body))));
    has_reached.await.unwrap();
    assert_eq!(left(), 1);
    upload.abort();
    assert!(upload.await.is_err());
    assert_eq!(left(), 0);
}

#[tokio::test]
async fn a_persisted_file_stays() {
    let folder = tempfile::tempdir().unwrap();
    let (kept, destination) = (folder.path().join("kept"), folder.path().join("kept"));
    let keep = |uploads: Uploads| async {
        uploads.into_files().remove(0).persist(destination).await.unwrap()
    };
    let root = mount(post("/", keep)).await.unwrap();
    send(&root, POST, form(&[file("../../x", "text/plain", "contents")])).await;
    assert_eq!(std::fs::read_to_string(kept).unwrap(), "contents");
}

#[tokio::test]
async fn a_stream_is_read_no_further_than_its_reader_and_unread_fields_are_skipped() {
    async fn second(mut form: Multipart) -> Result<String, HttpError> {
        form.next_field().await?;
        let mut field = form.next_field().await?.unwrap();
        Ok(format!(
            "{:?} {}",
            field.file_name().map(str::to_owned),
            field.chunk().await?.unwrap().len() <= 8192
        ))
    }
    let start =
        file("skipped", "text/plain", &"x".repeat(200_000)) + &file("endless", "text/plain", "");
    let body = pieces(start, 4096).chain(stream::repeat(Ok(vec![b'x'; 4096])));
    let root = mount(post("/", second)).await.unwrap();
    assert_eq!(send(&root, POST, Body::from_stream(body)).await.text, "Some(\"endless\") true");
}
