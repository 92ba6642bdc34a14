use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tempfile::TempDir;
use trellis_http::prelude::*;
use trellis_http::{Download, StaticFiles, static_files};

use crate::support::*;

const LONG_AGO: &str = "Thu, 01 Jan 1970 00:00:01 GMT";

async fn site(configure: fn(StaticFiles) -> StaticFiles) -> (Root, TempDir) {
    let outer = tempfile::tempdir().unwrap();
    let public = outer.path().join("public");
    let files = [
        ("index.html", "home"),
        ("dir/index.html", "inner"),
        ("empty/note", ""),
        ("digits.txt", "0123456789"),
        ("app.js", "plain"),
        ("x.CJS", "module"),
        ("x.woff", "font"),
        ("app.js.br", "brotli"),
        ("é 100%41.css", "odd"),
        ("a\\b", "backslash"),
        (".env", "secret"),
        (".git/config", "secret"),
        (".well-known/acme-challenge/x", "proof"),
        ("../secret.txt", "secret"),
        ("../public-not/x", "secret"),
    ];
    for (name, contents) in files {
        fs::create_dir_all(public.join(name).parent().unwrap()).unwrap();
        fs::write(public.join(name), contents).unwrap();
    }
    let links = [
        ("out", ".."),
        ("leak", "../secret.txt"),
        ("near", "../public-not/x"),
        ("env", ".env"),
        ("digits.txt.gz", "../secret.txt"),
        ("alias.txt", "digits.txt"),
        ("loop", "loop"),
    ];
    links.into_iter().for_each(|(link, target)| symlink(target, public.join(link)).unwrap());
    symlink(public.join("dir"), public.join("absolute")).unwrap();
    std::os::unix::net::UnixListener::bind(public.join("socket")).unwrap();
    assert!(
        std::process::Command::new("mkfifo").arg(public.join("pipe")).status().unwrap().success()
    );
    (mount(route("/:site/src").child(configure(static_files(public)))).await.unwrap(), outer)
}

async fn fetch(root: &Root, rest: &str) -> Reply {
    call(root, &format!("GET /a/src{rest}")).await
}

#[tokio::test]
async fn files_have_their_type_and_folders_their_index() {
    let (root, _folder) = site(|files| files.cache_control("max-age=60")).await;
    let cases = [
        ("/", "200 home", "text/html; charset=utf-8"),
        ("/dir/", "200 inner", "text/html; charset=utf-8"),
        ("/%C3%A9%20100%2541.css", "200 odd", "text/css; charset=utf-8"),
        ("/x.CJS", "200 module", "text/javascript; charset=utf-8"),
        ("/x.woff", "200 font", "font/woff"),
        ("/absolute/index.html", "200 inner", "text/html; charset=utf-8"),
        ("/alias.txt", "200 0123456789", "text/plain; charset=utf-8"),
        ("/.well-known/acme-challenge/x", "200 proof", "application/octet-stream"),
    ];
    for (path, summary, content_type) in cases {
        let reply = fetch(&root, path).await;
        assert_eq!(
            [reply.summary(), reply.header("content-type"), reply.header("cache-control")],
            [summary, content_type, "max-age=60"]
        );
    }
    assert_eq!(call(&root, "HEAD /a/src/digits.txt").await.header("content-length"), "10");
    assert_eq!(fetch(&root, "/dir?x=1").await.header("location"), "/a/src/dir/?x=1");
    assert_eq!(call(&root, "GET //b.test/src//dir").await.header("location"), "/b.test/src/dir/");
    assert_eq!(call(&root, "GET /\\b.test/src").await.header("location"), "/%5Cb.test/src/");
    let error = mount(static_files("no/such/folder")).await.unwrap_err();
    assert_eq!(error.message(), "static_files: no/such/folder is not a folder");
}

#[tokio::test]
async fn nothing_hidden_or_outside_is_served() {
    let (root, _folder) = site(|files| files).await;
    let long = format!("/{}", "x".repeat(5000));
    let paths = [
        "/.env",
        "/%2Eenv",
        "/.git/config",
        "/..%2Fsecret.txt",
        "/dir%2F..%2F..%2Fsecret.txt",
        "/dir%2Findex.html",
        "/..%5Csecret.txt",
        "/a%5Cb",
        "/%2Fetc%2Fpasswd",
        "/out/secret.txt",
        "/out",
        "/leak",
        "/near",
        "/env",
        "/loop",
        "/socket",
        "/pipe",
        "/pipe/x",
        "/empty/",
        "/digits.txt/x",
        &long,
    ];
    for path in paths {
        assert_eq!(fetch(&root, path).await.summary(), NOT_FOUND, "{path:.40}");
    }
    assert_eq!(fetch(&root, "/digits.txt\naccept-encoding: gzip").await.text, "0123456789");
}

#[tokio::test]
async fn validators_and_ranges_follow_the_standard() {
    let (root, _folder) = site(|files| files).await;
    until(async || fetch(&root, "/digits.txt").await.headers.contains_key("last-modified")).await;
    let whole = fetch(&root, "/digits.txt").await;
    let (tag, date) = (whole.header("etag"), whole.header("last-modified"));
    let cases = [
        (format!("if-none-match: \"x\", W/{tag}"), "304"),
        (format!("if-modified-since: {date}"), "304"),
        ("if-none-match: \"x\"".into(), "200 0123456789"),
        ("if-match: \"x\"".into(), "412"),
        ("range: bytes=2-4".into(), "206 234"),
        ("range: bytes=8-99".into(), "206 89"),
        ("range: bytes=00-09".into(), "206 0123456789"),
        ("range: Bytes=1-2,".into(), "206 12"),
        (format!("range: bytes=8-{}", "9".repeat(30)), "206 89"),
        (format!("range: bytes={}-", "9".repeat(30)), "416"),
        ("range: bytes=-0".into(), "416"),
        ("range: bytes=4-2".into(), "416"),
        (format!("range: bytes=2-4\nif-range: {date}"), "206 234"),
        (format!("range: bytes=2-4\nif-range: W/{tag}"), "200 0123456789"),
        (format!("if-match: {tag}\nif-unmodified-since: {LONG_AGO}"), "200 0123456789"),
        (format!("if-unmodified-since: {LONG_AGO}"), "412"),
        (format!("if-none-match: \"x\"\nif-modified-since: {date}"), "200 0123456789"),
        ("if-modified-since: Fri, 31 Dec 9999 23:59:59 GMT".into(), "200 0123456789"),
        ("range: bytes=-3".into(), "206 789"),
        ("range: bytes=10-".into(), "416"),
        ("range: pages=1-2".into(), "200 0123456789"),
        ("range: bytes=0-1,4-5".into(), "200 0123456789"),
        (format!("range: bytes=2-4\nif-range: {tag}"), "206 234"),
        ("range: bytes=2-4\nif-range: \"old\"".into(), "200 0123456789"),
    ];
    for (headers, expected) in cases {
        assert_eq!(
            fetch(&root, &format!("/digits.txt\n{headers}")).await.summary(),
            expected,
            "{headers}"
        );
    }
    assert_eq!(
        fetch(&root, "/digits.txt\nrange: bytes=8-99").await.header("content-range"),
        "bytes 8-9/10"
    );
    assert_eq!(fetch(&root, "/digits.txt\nrange: bytes=-99").await.text, "0123456789");
    assert_eq!(fetch(&root, "/empty/note\nrange: bytes=0-").await.summary(), "200");
}

#[tokio::test]
async fn a_precompressed_sibling_goes_to_clients_that_accept_it() {
    let (root, _folder) = site(|files| files).await;
    for (accepted, text, coding) in [
        ("gzip, br", "brotli", "br"),
        ("gzip", "plain", ""),
        ("*", "brotli", "br"),
        ("*, BR; q=0", "plain", ""),
        ("br;q=0.5, identity", "plain", ""),
    ] {
        let reply = fetch(&root, &format!("/app.js\naccept-encoding: {accepted}")).await;
        assert_eq!(
            [&reply.text, &reply.header("content-encoding"), &reply.header("vary")],
            [text, coding, "accept-encoding"]
        );
        assert!(reply.header("content-type").contains("javascript"));
    }
}

#[tokio::test]
async fn a_single_page_app_answers_for_missing_pages_but_not_missing_assets() {
    let (root, _folder) = site(|files| files.spa("index.html").cache_control("max-age=60")).await;
    let page = fetch(&root, "/users/7").await;
    assert_eq!([page.summary(), page.header("cache-control")], ["200 home", "no-cache"]);
    for (rest, expected) in [
        ("/users/a.b\naccept: text/html", "200 home"),
        ("/gone.js", NOT_FOUND),
        ("/.env\naccept: text/html", NOT_FOUND),
    ] {
        assert_eq!(fetch(&root, rest).await.summary(), expected);
    }
}

#[tokio::test]
async fn a_download_streams_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let contents = "0123456789".repeat(20_000);
    fs::write(folder.path().join("big"), &contents).unwrap();
    assert!(
        Reply::read(Download::file("a.txt", folder.path().join("big")).await.unwrap()).await.text
            == contents
    );
    assert!(Download::file("a.txt", folder.path()).await.is_err());
}

fn write_dated(path: &Path, contents: &[u8], date: SystemTime) {
    fs::write(path, contents).unwrap();
    fs::File::options().write(true).open(path).unwrap().set_modified(date).unwrap();
}

/// The header that asks whether each of a reply's validators still holds.
fn conditions(reply: &Reply) -> Vec<String> {
    let pairs = [("etag", "if-none-match"), ("last-modified", "if-modified-since")];
    let given = pairs.into_iter().filter(|(name, _)| reply.headers.contains_key(*name));
    given.map(|(name, condition)| format!("{condition}: {}", reply.header(name))).collect()
}

#[tokio::test]
async fn no_validator_outlasts_a_redeploy_that_keeps_the_size_and_the_date() {
    // Read at once, hashed in pieces, and too long to hash.
    let redeploy = async |length: usize, date: u64| {
        let folder = tempfile::tempdir().unwrap();
        let root = mount(static_files(folder.path())).await.unwrap();
        let mut held = Vec::new();
        for (letter, settles) in [(b'a', false), (b'b', true), (b'c', false), (b'd', true)] {
            write_dated(
                &folder.path().join("f"),
                &vec![letter; length],
                UNIX_EPOCH + Duration::from_secs(date),
            );
            if settles {
                until(async || conditions(&call(&root, "HEAD /f").await).len() == 2).await;
            }
            for condition in &held {
                assert_eq!(
                    call(&root, &format!("HEAD /f\n{condition}")).await.status,
                    200,
                    "{length} {condition}"
                );
            }
            let reply = call(&root, "GET /f").await;
            assert!(reply.text.as_bytes() == vec![letter; length]);
            for condition in conditions(&reply) {
                assert_eq!(call(&root, &format!("GET /f\n{condition}")).await.summary(), "304");
                held.push(condition);
            }
        }
    };
    tokio::join!(
        redeploy(5, 1),
        redeploy(5, 1_600_000_000),
        redeploy(200_000, 1),
        redeploy(9 << 20, 1)
    );
}

#[tokio::test]
async fn replicas_agree_on_a_tag_and_any_date_is_served() {
    let folder = tempfile::tempdir().unwrap();
    let root = mount(static_files(folder.path())).await.unwrap();
    let (year, contents) = (Duration::from_secs(365 * 86_400), "0123456789".repeat(30_000));
    let mut tags = Vec::new();
    for (name, date) in
        [("a", UNIX_EPOCH - 6 * year), ("b", UNIX_EPOCH), ("c", UNIX_EPOCH + 9000 * year)]
    {
        write_dated(&folder.path().join(name), contents.as_bytes(), date);
        let reply = call(&root, &format!("GET /{name}\nrange: bytes=3-299998")).await;
        assert!(reply.status == 206 && reply.text == contents[3..299_999], "{name}");
        tags.push(reply.header("etag"));
    }
    assert!(tags.iter().all(|tag| tag.starts_with('"') && *tag == tags[0]), "{tags:?}");
}

#[tokio::test]
async fn a_link_that_is_swapped_in_during_a_request_leads_nowhere() {
    let (root, outer) = site(|files| files).await;
    let public = outer.path().join("public");
    fs::write(outer.path().join("public-not/index.html"), "secret").unwrap();
    let (stop, stopped) = std::sync::mpsc::channel::<()>();
    let swapping = std::thread::spawn(move || {
        while stopped.try_recv() == Err(std::sync::mpsc::TryRecvError::Empty) {
            for (name, target) in [("dir", "../public-not"), ("index.html", ".env")] {
                let (path, aside) = (public.join(name), public.join("aside"));
                fs::rename(&path, &aside).unwrap();
                symlink(target, &path).unwrap();
                fs::remove_file(&path).unwrap();
                fs::rename(&aside, &path).unwrap();
            }
        }
    });
    for path in ["/dir/index.html", "/index.html", "/absolute/index.html"].repeat(2000) {
        let summary = fetch(&root, path).await.summary();
        assert!(["200 inner", "200 home", NOT_FOUND].contains(&&*summary), "{path}: {summary}");
    }
    drop(stop);
    swapping.join().unwrap();
}

/// Waits until the site's files are old enough to be cached.
async fn settle(root: &Root, path: &str) {
    until(async || fetch(root, path).await.headers.contains_key("last-modified")).await;
}

#[tokio::test]
async fn an_inline_stat_gives_the_same_answers_from_the_cache() {
    let (opening, outer) = site(|files| files.spa("index.html").hide_private_keys()).await;
    let public = outer.path().join("public");
    fs::write(public.join("key"), "-----END PRIVATE KEY-----").unwrap();
    fs::write(public.join("key.br"), "packed").unwrap();
    fs::write(public.join("only.css.gz"), "packed").unwrap();
    let files = static_files(public).spa("index.html").hide_private_keys().stat_inline();
    let inline = mount(route("/:site/src").child(files)).await.unwrap();
    settle(&opening, "/only.css.gz").await;

    let paths = "/ /dir /dir/ /empty/ /empty/note /digits.txt /digits.txt/x /app.js /app.js.br /gone /gone.js /.env \
        /out/secret.txt /leak /env /alias.txt /absolute/ /loop /pipe /socket /key /only.css /only.css.gz /a%5Cb";
    let heads = ["", "\naccept-encoding: gzip, br", "\nrange: bytes=1-2", "\nif-none-match: *"];
    for (path, head) in
        paths.split(' ').flat_map(|path| heads.repeat(2).into_iter().map(move |it| (path, it)))
    {
        let target = format!("{path}{head}");
        let (expected, reply) = (fetch(&opening, &target).await, fetch(&inline, &target).await);
        assert_eq!(
            (reply.summary(), reply.headers),
            (expected.summary(), expected.headers),
            "{target}"
        );
    }
}

#[tokio::test]
async fn the_very_next_request_sees_what_became_of_a_cached_file() {
    type Change = fn(&Path) -> std::io::Result<()>;
    let changes: [(Change, _); 7] = [
        (|public| fs::write(public.join("dir/index.html"), "other"), "200 other"),
        (|public| fs::rename(public.join("app.js"), public.join("dir/index.html")), "200 plain"),
        (|public| fs::write(public.join("dir/index.html.br"), "packed"), "200 packed"),
        (|public| fs::remove_file(public.join("dir/index.html")), NOT_FOUND),
        (|public| fs::rename(public.join("dir"), public.join("moved")), NOT_FOUND),
        (|public| fs::rename(public, public.with_extension("old")), NOT_FOUND),
        // The same file, which has not changed, but is now outside the folder.
        (
            |public| {
                fs::rename(public.join("dir"), public.join("../dir"))?;
                symlink("../dir", public.join("dir"))
            },
            NOT_FOUND,
        ),
    ];
    let check = async |configure, (change, expected): (Change, &str)| {
        let ((root, outer), target) =
            (site(configure).await, "/dir/index.html\naccept-encoding: br");
        settle(&root, "/app.js.br").await;
        settle(&root, target).await;
        assert_eq!(fetch(&root, target).await.summary(), "200 inner");
        change(&outer.path().join("public")).unwrap();
        assert_eq!(fetch(&root, target).await.summary(), expected);
    };
    let ways: [fn(StaticFiles) -> StaticFiles; 2] = [|files| files, StaticFiles::stat_inline];
    futures_util::future::join_all(ways.iter().flat_map(|way| changes.map(|it| check(*way, it))))
        .await;
}

#[test]
fn a_cached_file_needs_no_blocking_thread() {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_all().max_blocking_threads(1).build().unwrap().block_on(async {
        let (root, _outer) = site(StaticFiles::stat_inline).await;
        settle(&root, "/dir/").await;
        let (_release, held) = std::sync::mpsc::channel::<()>();
        tokio::task::spawn_blocking(move || held.recv());
        assert_eq!(soon(fetch(&root, "/dir/")).await.summary(), "200 inner");
        assert_eq!(soon(fetch(&root, "/gone")).await.summary(), NOT_FOUND);
    });
}

#[cfg(unix)]
#[tokio::test]
async fn a_config_map_volume_is_served_by_its_public_names_alone() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::TempDir::new().unwrap();
    for volume in [folder.path().to_owned(), folder.path().join("inner")] {
        std::fs::create_dir_all(volume.join("..2026_01/css")).unwrap();
        for name in ["index.html", "css/a.css", ".env"] {
            std::fs::write(volume.join("..2026_01").join(name), name).unwrap();
        }
        symlink("..2026_01", volume.join("..data")).unwrap();
        for (name, target) in [("index.html", "index.html"), ("css", "css"), ("env", ".env")] {
            symlink(format!("..data/{target}"), volume.join(name)).unwrap();
        }
    }
    let root = mount(static_files(folder.path())).await.unwrap();
    for prefix in ["", "/inner"] {
        for (path, status) in [
            ("/", 200),
            ("/css/a.css", 200),
            ("/env", 404),
            ("/..data/index.html", 404),
            ("/..2026_01/index.html", 404),
        ] {
            assert_eq!(call(&root, &format!("GET {prefix}{path}")).await.status, status, "{path}");
        }
    }
}
