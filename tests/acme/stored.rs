//! Format 1, as `fixtures/` has it. Its keys guard nothing.

use std::path::Path;

use tempfile::TempDir;
use trellis_http::acme::{Storage, certificate, issuer};
use trellis_http::prelude::*;
use trellis_http::source::Redis;

use crate::authority::Authority;
use crate::redis_server::RedisServer;
use crate::statuses::*;
use crate::support::*;

/// Nothing listens there.
const DIRECTORY: &str = "https://127.0.0.1:1/dir";
const AUTHORITY: &str = "1f384493cc9b271b";

/// Each record's name and text.
fn records() -> Vec<(String, String)> {
    let folder = Path::new("tests/acme/fixtures/acme-1").join(AUTHORITY);
    let files = walkdir::WalkDir::new(&folder).into_iter().map(Result::unwrap);
    let read = |path: &Path| {
        let name = path.strip_prefix(&folder).unwrap().to_str().unwrap().to_owned();
        (name, std::fs::read_to_string(path).unwrap())
    };
    files.filter(|file| file.file_type().is_file()).map(|file| read(file.path())).collect()
}

async fn opens_whole(storage: Storage) {
    let names = ["kept.test", "failed.test", "new.test", "broken.test"].map(certificate);
    let issuer = issuer(DIRECTORY, storage).root_certificates(Authority::new("ca").pem());
    let root = mount(issuer.child(status_route()).children(names)).await.unwrap();
    let expected = [
        "valid until ",
        "the last order failed: it was refused",
        // With the stored account, since the failure is not that of making one.
        "the last order failed: Connection refused",
        "the stored certificates/broken.test: ",
    ];
    until(async || statuses(&root).await.iter().zip(expected).all(|(seen, it)| seen.contains(it)))
        .await;
    let challenge = "GET http://failed.test/.well-known/acme-challenge/token";
    assert_eq!(call(&root, challenge).await.summary(), "200 token.thumbprint");
}

#[tokio::test]
async fn a_folder_opens_whole_and_a_broken_record_is_left_alone() {
    let folder = TempDir::new().unwrap();
    let path = |name: &str| folder.path().join("acme-1").join(AUTHORITY).join(name);
    for (name, text) in records() {
        std::fs::create_dir_all(path(&name).parent().unwrap()).unwrap();
        std::fs::write(path(&name), text).unwrap();
    }
    opens_whole(Storage::folder(folder.path())).await;
    for (name, text) in records() {
        assert_eq!(std::fs::read_to_string(path(&name)).unwrap(), text);
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_opens_whole() {
    let server = RedisServer::start().await;
    let mut connection = redis::Client::open(server.url()).unwrap().get_connection().unwrap();
    for (name, text) in records() {
        let key = format!("trellis:acme:1:{AUTHORITY}:{name}");
        redis::cmd("SET").arg(key).arg(text).exec(&mut connection).unwrap();
    }
    opens_whole(Storage::redis(&Redis::open(&server.url()).unwrap())).await;
}
