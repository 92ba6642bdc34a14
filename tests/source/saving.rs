//! The ways in which editors and deployments replace a file.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::time::{Duration, SystemTime};

use tokio::time::sleep;
use trellis_http::Source;

use crate::files::{folder, follow, save};
use crate::pages::Site;
use crate::support::soon;

/// Long enough for an event to have been acted on.
const PAUSE: Duration = Duration::from_millis(120);

#[tokio::test]
async fn a_save_by_rename_is_one_update_and_its_litter_is_no_entry() {
    let folder = folder(&[("a.txt", "/a 1")]);
    let at = |name: &str| folder.path().join(name);
    let site = follow(&folder).await;
    let version = site.root.routes().version();
    for litter in [".a.txt.swp", "#a.txt#", "a.txt.bak", "._a.txt", "4913", "a.txt___jb_tmp___"] {
        save(&folder, litter, "/a 2");
    }
    symlink("user@host.1", at(".#a.txt")).unwrap();
    fs::create_dir(at("folder.txt")).unwrap();
    fs::rename(at("a.txt"), at("a.txt~")).unwrap();
    sleep(PAUSE).await;
    fs::rename(at("a.txt___jb_tmp___"), at("a.txt")).unwrap();
    site.comes_to("/a=2").await;
    site.source.sync().await.unwrap();
    assert_eq!((site.root.routes().version(), site.parsed()), (version + 1, "a a".into()));
    assert!(site.source.errors().is_empty());
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_file_that_is_truncated_and_written_slowly_is_read_when_it_is_closed() {
    let folder = folder(&[("a.txt", "/a old")]);
    let site = follow(&folder).await;
    let mut file = File::create(folder.path().join("a.txt")).unwrap();
    for part in ["/a half", "-way"] {
        sleep(5 * PAUSE).await;
        file.write_all(part.as_bytes()).unwrap();
        file.set_permissions(PermissionsExt::from_mode(0o640)).unwrap();
    }
    drop(file);
    site.comes_to("/a=half-way").await;
    assert_eq!(site.parsed(), "a a");
}

#[tokio::test]
async fn a_save_whose_modification_time_is_then_set_does_not_wait_for_a_writer() {
    let folder = folder(&[("a.txt", "/a old")]);
    let site = follow(&folder).await;
    let (past, hour) = (SystemTime::UNIX_EPOCH, Duration::from_secs(3600));
    // If any one kind waited for a writer, its five saves would take longer than `soon` waits.
    soon(async {
        for n in 0..20 {
            save(&folder, "a.txt", format!("/a {n}"));
            let (file, now) = (File::open(folder.path().join("a.txt")).unwrap(), SystemTime::now());
            file.set_modified([past, past, now, now + hour][n % 4]).unwrap();
            if n % 4 == 0 {
                file.set_permissions(PermissionsExt::from_mode(0o640)).unwrap();
            }
            site.comes_to(&format!("/a={n}")).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_config_map_swap_is_one_commit_of_what_changed() {
    let names = ["a.txt", "b.txt", "c.txt"];
    let folder = folder(&[]);
    let at = |name: &str| folder.path().join(name);
    let publish = |version: &str, texts: [&str; 3]| {
        (0..3).for_each(|n| save(&folder, &format!("{version}/{}", names[n]), texts[n]));
        symlink(version, at("..data_tmp")).unwrap();
        fs::rename(at("..data_tmp"), at("..data")).unwrap();
    };
    publish("..1", ["/a from-a", "/b from-b", "/c 1"]);
    names.iter().for_each(|name| symlink(format!("..data/{name}"), at(name)).unwrap());
    let (site, single) =
        (follow(&folder).await, Site::new(|parse| Source::file(at("a.txt"), parse)).await);
    let (version, _) = (site.root.routes().version(), site.parsed());

    publish("..2", ["/b from-a", "/a from-b", "/c 1"]);
    fs::remove_dir_all(at("..1")).unwrap();
    site.comes_to("/a=from-b /b=from-a /c=1").await;
    single.comes_to("/b=from-a").await;
    assert_eq!((site.root.routes().version(), site.parsed()), (version + 1, "a b".into()));
}

#[tokio::test]
async fn links_are_followed_to_files_elsewhere_and_to_another_folder() {
    let outer = folder(&[("v1/a.txt", "/a 1"), ("v2/a.txt", "/a 2"), ("far", "/far 1")]);
    let at = |name: &str| outer.path().join(name);
    symlink("v1", at("current")).unwrap();
    symlink("../far", at("v1/far.txt")).unwrap();
    let site = Site::new(|parse| Source::folder(at("current"), "txt", parse)).await;
    save(&outer, "far", "/far 22");
    site.comes_to("/a=1 /far=22").await;

    symlink("v2", at("next")).unwrap();
    fs::rename(at("next"), at("current")).unwrap();
    site.comes_to("/a=2").await;
    save(&outer, "v2/a.txt", "/a 3");
    site.comes_to("/a=3").await;
}

#[tokio::test]
async fn a_link_that_leads_nowhere_keeps_its_entry_and_a_swapped_parent_is_noticed() {
    let outer = folder(&[("conf/in/a.txt", "/a 1"), ("new/in/a.txt", "/a 2"), ("far", "/far 1")]);
    let at = |name: &str| outer.path().join(name);
    symlink("../../far", at("conf/in/far.txt")).unwrap();
    let site = Site::new(|parse| Source::folder(at("conf/in"), "txt", parse)).await;
    fs::remove_file(at("far")).unwrap();
    assert!(site.error("far").await.ends_with("the symbolic link is broken"));
    assert_eq!(site.pages().await, "/a=1 /far=1");

    fs::rename(at("conf"), at("old")).unwrap();
    fs::rename(at("new"), at("conf")).unwrap();
    site.comes_to("/a=2").await;
    // Three full scans would take longer than these waits may, so events have to be arriving.
    soon(async {
        for text in ["3", "4", "5"] {
            save(&outer, "conf/in/a.txt", format!("/a {text}"));
            site.comes_to(&format!("/a={text}")).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_file_under_a_linked_folder_changes_under_both_of_its_names() {
    let folder = folder(&[]);
    fs::create_dir(folder.path().join("v2")).unwrap();
    save(&folder, "v2/a.txt", "old");
    symlink("v2", folder.path().join("latest")).unwrap();
    let source =
        Source::folder_tree(folder.path(), "txt", |_, text| Ok::<_, String>(text.to_owned()));
    source.sync().await.unwrap();
    // Left to the full scans, three saves would take longer than `soon` waits.
    soon(async {
        for text in ["one", "two", "three"] {
            save(&folder, "v2/a.txt", text);
            let is_live = |name| source.collection().get(name).unwrap() == text;
            crate::support::until(async || is_live("v2/a") && is_live("latest/a")).await;
        }
    })
    .await;
}
