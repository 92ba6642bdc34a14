use std::fs;
use std::os::unix::fs::PermissionsExt;

use tempfile::TempDir;
use trellis_http::Source;

use crate::pages::Site;
use crate::support::*;

pub(crate) fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    files.iter().for_each(|(name, text)| save(&folder, name, text));
    folder
}

pub(crate) fn save(folder: &TempDir, name: &str, text: impl AsRef<[u8]>) {
    let path = folder.path().join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

pub(crate) async fn follow(folder: &TempDir) -> Site {
    Site::new(|parse| Source::folder(folder.path(), "txt", parse)).await
}

#[tokio::test]
async fn only_what_changed_is_parsed_again() {
    let folder = folder(&[("a.txt", "/a 1"), ("b.txt", "/b 1"), ("sub/c.txt", "/c 1")]);
    let site = follow(&folder).await;
    assert_eq!((site.pages().await, site.parsed()), ("/a=1 /b=1".into(), "a b".into()));

    save(&folder, "a.txt", "/a 1");
    save(&folder, "b.txt", "/b 2");
    save(&folder, "é *.x.txt", "/d 1");
    site.comes_to("/a=1 /b=2 /d=1").await;
    fs::remove_file(folder.path().join("a.txt")).unwrap();
    site.comes_to("/b=2 /d=1").await;
    assert_eq!(site.parsed(), "b é *.x");
}

#[tokio::test]
async fn mounting_is_enough_to_start_it() {
    let folder = folder(&[("a.txt", "/a 1")]);
    let site = Site::unsynced(|parse| Source::folder(folder.path(), "txt", parse)).await;
    site.comes_to("/a=1").await;
}

#[tokio::test]
async fn a_bad_file_keeps_its_last_good_version_and_touches_no_other() {
    let folder = folder(&[("a.txt", "/a 1"), ("b.txt", "/b 1"), ("c.txt", "/:x.y 1")]);
    let site = follow(&folder).await;
    assert_eq!(site.pages().await, "/a=1 /b=1");
    assert!(site.error("c").await.contains("c.txt: "));

    for (text, reason) in
        [("x", "no path"), ("panic", "panicked"), ("/b 2", "conflicts"), ("", "no path")]
    {
        save(&folder, "a.txt", text);
        let error = site.error("a").await;
        assert!(error.contains("a.txt: ") && error.contains(reason), "{error}");
        assert_eq!(site.pages().await, "/a=1 /b=1");
        save(&folder, "a.txt", "/a 1");
        until(async || !site.source.errors().contains_key("a")).await;
    }
    fs::remove_file(folder.path().join("c.txt")).unwrap();
    until(async || site.source.errors().is_empty()).await;
}

#[tokio::test]
async fn a_conflict_is_tried_again_when_its_route_comes_free() {
    let folder = folder(&[("a.txt", "/a 1"), ("b.txt", "/b 1")]);
    let site = follow(&folder).await;
    fs::rename(folder.path().join("a.txt"), folder.path().join("c.txt")).unwrap();
    until(async || site.source.collection().keys() == ["b", "c"]).await;

    save(&folder, "b.txt", "/a from-b");
    site.error("b").await;
    save(&folder, "c.txt", "/b from-c");
    site.comes_to("/a=from-b /b=from-c").await;
    until(async || site.source.errors().is_empty()).await;
}

#[tokio::test]
async fn files_as_people_save_them_load_or_the_message_names_the_cause() {
    let text = "/a é\r\n😀\r\n";
    let units = || "\u{feff}".encode_utf16().chain(text.encode_utf16());
    let folder = folder(&[]);
    let site = follow(&folder).await;
    for bytes in [
        format!("\u{feff}{text}").into_bytes(),
        text.replace("\r\n", "\r").into_bytes(),
        units().flat_map(u16::to_le_bytes).collect(),
        units().flat_map(u16::to_be_bytes).collect(),
    ] {
        save(&folder, "a.txt", bytes);
        site.source.sync().await.unwrap();
        assert_eq!((site.pages().await, site.parsed()), ("/a=é\n😀\n".into(), "a".into()));
        assert!(site.source.errors().is_empty());
    }
    for (bytes, reason) in [
        (b"/a\ncaf\xe9".to_vec(), "line 2: the text is not UTF-8"),
        (units().skip(1).flat_map(u16::to_le_bytes).collect(), "UTF-16 without a byte-order mark"),
        (b"\xff\xfe\0\0/\0\0\0".to_vec(), "UTF-32"),
        (b"\xff\xfe/\0a".to_vec(), "broken UTF-16"),
        (vec![b'x'; (16 << 20) + 1], "longer than 16777216 bytes"),
    ] {
        save(&folder, "a.txt", bytes);
        site.source.sync().await.unwrap();
        assert!(site.error("a").await.contains(reason), "{reason}");
    }
}

#[tokio::test]
async fn put_stores_only_what_goes_live() {
    let folder = folder(&[("a.txt", "/a 1")]);
    let path = folder.path().join("a.txt");
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    let site = follow(&folder).await;
    site.source.put("b", "/b 1").await.unwrap();
    site.source.put("a", "/a 2").await.unwrap();
    assert_eq!(site.pages().await, "/a=2 /b=1");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);

    let (version, long) = (site.root.routes().version(), "x".repeat(201));
    let bad_names = ["", "..", "../x", "x/y", "x\\y", ".x", "x\n", "/x", &long];
    let bad_texts = [("a", "x"), ("a", "/b 2"), ("c", "/:x.y 1")];
    for (name, text) in bad_names.map(|name| (name, "/c 1")).into_iter().chain(bad_texts) {
        assert!(!site.source.put(name, text).await.unwrap_err().is_unavailable(), "{name}");
    }
    assert_eq!(site.root.routes().version(), version);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    assert_eq!(fs::read_to_string(&path).unwrap(), "/a 2");
    assert!(site.source.errors().is_empty());

    for (name, was_there) in [("a", true), ("a", false), ("../b", false)] {
        assert_eq!(site.source.remove(name).await.unwrap(), was_there);
    }
    assert_eq!((site.pages().await, path.exists()), ("/b=1".into(), false));
}

#[tokio::test]
async fn a_folder_that_goes_missing_keeps_its_entries_and_is_followed_when_it_returns() {
    let outer = folder(&[("in/a.txt", "/a 1")]);
    let inner = outer.path().join("in");
    let site = Site::new(|parse| Source::folder(&inner, "txt", parse)).await;
    fs::remove_dir_all(&inner).unwrap();
    until(async || site.source.outage().is_some()).await;
    assert!(site.source.sync().await.unwrap_err().is_unavailable());
    assert!(site.source.put("b", "/b 1").await.unwrap_err().is_unavailable());
    assert_eq!(site.pages().await, "/a=1");

    save(&outer, "in/b.txt", "/b 1");
    site.comes_to("/b=1").await;
    assert!(site.source.outage().is_none());
}

#[tokio::test]
async fn a_single_file_has_to_load_and_outlives_its_deletion() {
    let folder = folder(&[("other.conf", "/other 1")]);
    let path = folder.path().join("app.conf");
    let site = Site::unsynced(|parse| Source::file(&path, parse)).await;
    assert!(
        site.source
            .sync()
            .await
            .unwrap_err()
            .to_string()
            .ends_with("app.conf: there is no such file")
    );
    save(&folder, "app.conf", "/a 1");
    site.comes_to("/a=1").await;

    fs::remove_file(&path).unwrap();
    site.error("app.conf").await;
    assert_eq!(site.pages().await, "/a=1");
    site.source.put("app.conf", "/a 2").await.unwrap();
    assert!(site.source.put("other.conf", "/b 1").await.is_err());
    assert!(site.source.remove("app.conf").await.is_err());
    assert_eq!(site.pages().await, "/a=2");
}

#[tokio::test]
async fn a_tree_follows_folders_that_come_and_go() {
    let outer =
        folder(&[("in/a.txt", "/a 1"), ("in/.git/x.txt", "/x 1"), ("new/deep/b.txt", "/b 1")]);
    let at = |path: &str| outer.path().join(path);
    std::os::unix::fs::symlink(".", at("in/loop")).unwrap();
    let site = Site::new(|parse| Source::folder_tree(at("in"), "txt", parse)).await;
    fs::rename(at("new"), at("in/guide")).unwrap();
    site.comes_to("/a=1 /b=1").await;
    save(&outer, "in/guide/deep/b.txt", "/b 2");
    site.source.put("more/c", "/c 1").await.unwrap();
    site.comes_to("/a=1 /b=2 /c=1").await;
    assert_eq!(site.source.collection().keys(), ["a", "guide/deep/b", "more/c"]);
    fs::rename(at("in/guide"), at("gone")).unwrap();
    site.comes_to("/a=1 /c=1").await;
}

#[tokio::test]
async fn it_stops_when_the_last_clone_is_gone() {
    let tasks = || tokio::runtime::Handle::current().metrics().num_alive_tasks();
    let folder = folder(&[("a.txt", "/a 1")]);
    let Site { root, source, .. } = follow(&folder).await;
    drop(source);
    assert_eq!(tasks(), 1);
    root.render(trellis_http::fragment()).await.unwrap();
    until(async || tasks() == 0).await;
}

#[tokio::test]
async fn a_file_watch_reports_its_first_look_and_then_each_change_once() {
    let folder = tempfile::TempDir::new().unwrap();
    let (path, often) = (folder.path().join("a"), std::time::Duration::from_millis(1));
    let watch = trellis_http::source::FileWatch::new([&path, &folder.path().join("never")]);
    let steps: [&dyn Fn(); 4] = [
        &|| (),
        &|| std::fs::write(&path, "1").unwrap(),
        &|| std::fs::write(&path, "22").unwrap(),
        &|| std::fs::remove_file(&path).unwrap(),
    ];
    for step in steps {
        step();
        // A wait that is given up loses nothing.
        if tokio::time::timeout(often * 10, watch.changed(often)).await.is_err() {
            soon(watch.changed(often)).await;
        }
        assert!(tokio::time::timeout(often * 400, watch.changed(often)).await.is_err());
    }
}
