//! An authority that refuses, and settings that cannot work.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use serde_json::json;
use tempfile::TempDir;
use tokio::sync::Semaphore;
use trellis_http::acme::{Issuer, Storage, certificate, issuer};
use trellis_http::prelude::*;
use trellis_http::state::Backoff;

use crate::authority::Authority;
use crate::statuses::*;
use crate::support::*;

const QUICK: Duration = Duration::from_millis(10);

/// It refuses at one path, each time that it is let. In place of a `Retry-After`, it can be given
/// `unauthorized`, a status and a detail. A detail can also follow `3600`.
struct Refusing {
    _root: Root,
    directory: String,
    ca: Authority,
    folder: TempDir,
    asked: Arc<AtomicUsize>,
    answers: Arc<Semaphore>,
}

impl Refusing {
    async fn at(path: &'static str, retry_after: &'static str) -> Self {
        let (asked, answers) = (Arc::<AtomicUsize>::default(), Arc::new(Semaphore::new(0)));
        let (count, gate) = (Arc::clone(&asked), Arc::clone(&answers));
        let answer = move |request: Request| async move {
            let url = |path| format!("https://{}{path}", request.authority().unwrap());
            if request.path() == path {
                count.fetch_add(1, SeqCst);
                gate.acquire().await.unwrap().forget();
                if let Some(refusal) = retry_after.strip_prefix("unauthorized ") {
                    let (status, detail) = refusal.split_once(' ').unwrap();
                    let kind = "urn:ietf:params:acme:error:unauthorized";
                    let problem = Json(json!({ "type": kind, "detail": detail }));
                    return (status.parse::<StatusCode>().unwrap(), problem).into_response();
                }
                let worded = retry_after.split_once(' ').filter(|(seconds, _)| *seconds == "3600");
                let (retry_after, detail) = worded.unwrap_or((retry_after, "slow down"));
                let problem = Json(json!({ "detail": detail }));
                return ([("retry-after", retry_after)], (StatusCode::TOO_MANY_REQUESTS, problem))
                    .into_response();
            }
            let nonces = if path == "a malformed URL" { "a b".into() } else { url("/nonce") };
            let urls = json!({ "newNonce": nonces, "newAccount": url("/account"), "newOrder": url("/order") });
            ([("replay-nonce", "n".to_owned()), ("location", url("/account/1"))], Json(urls))
                .into_response()
        };
        let ca = Authority::new("ca");
        let tree = server().port(0).tls(ca.certificate(&["127.0.0.1"])).child(any("/*", answer));
        let (_root, address) = start(tree).await;
        let (directory, folder) = (format!("https://{address}/dir"), TempDir::new().unwrap());
        Self { _root, directory, ca, folder, asked, answers }
    }

    fn issuer(&self) -> Issuer {
        issuer(&self.directory, Storage::folder(self.folder.path()))
            .root_certificates(self.ca.pem())
            .backoff(Backoff::new(QUICK, QUICK))
    }

    async fn client(&self, names: usize) -> Root {
        let names = (0..names).map(|n| certificate(format!("{n}.test")));
        mount(self.issuer().child(status_route()).children(names)).await.unwrap()
    }
}

async fn all_come_to_say(root: &Root, text: &str) {
    until(async || statuses(root).await.iter().all(|status| status.contains(text))).await;
}

#[tokio::test]
async fn retry_after_holds_through_a_restart_in_either_form() {
    for retry_after in ["3600", "18446744073709551615", "Fri, 31 Dec 9999 23:59:59 GMT"] {
        let authority = Refusing::at("/order", retry_after).await;
        authority.answers.add_permits(100);
        for _ in 0..2 {
            let root = authority.client(1).await;
            all_come_to_say(&root, "429 Too Many Requests: API error: slow down").await;
            tokio::time::sleep(QUICK * 20).await;
            root.shutdown().await;
        }
        assert_eq!(authority.asked.load(SeqCst), 1);
    }
}

/// What a client stores after its first order has been refused.
async fn stored_failure(refusal: String) -> serde_json::Value {
    let authority = Refusing::at("/order", refusal.leak()).await;
    authority.answers.add_permits(1);
    let _root = authority.client(1).await;
    let mut failure = None;
    until(async || {
        let files = walkdir::WalkDir::new(authority.folder.path()).into_iter().flatten();
        failure = files
            .filter_map(|file| serde_json::from_slice(&std::fs::read(file.path()).ok()?).ok())
            .find(|record: &serde_json::Value| record["retry_at"].is_u64());
        failure.is_some()
    })
    .await;
    failure.unwrap()
}

#[tokio::test]
async fn retry_after_holds_for_a_week_at_most() {
    const WEEK: u64 = 7 * 24 * 3600;
    let now = || std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    for (asked, kept) in
        [(WEEK - 60, WEEK - 60), (WEEK, WEEK), (WEEK + 60, WEEK), (WEEK * 10, WEEK)]
    {
        let (before, failure) = (now(), stored_failure(asked.to_string()).await);
        let failed_at = failure["retry_at"].as_u64().unwrap() / 1000 - kept;
        assert!((before..=now()).contains(&failed_at), "{asked}: {failure}");
    }
}

#[tokio::test]
async fn an_authoritys_error_is_cut_at_1000_characters() {
    let stored = async |length| {
        let failure = stored_failure(format!("unauthorized 400 {}", "é".repeat(length))).await;
        failure["cause"].as_str().unwrap().chars().count()
    };
    let room = 1001 - stored(1).await;
    for (length, kept) in [(room - 1, 999), (room, 1000), (room + 1, 1000), (10_000, 1000)] {
        assert_eq!(stored(length).await, kept, "{length}");
    }
}

#[tokio::test]
async fn without_it_the_backoff_decides() {
    let authority = Refusing::at("/order", "soon").await;
    authority.answers.add_permits(100);
    let _root = authority.client(1).await;
    until(async || authority.asked.load(SeqCst) >= 3).await;
}

#[tokio::test]
async fn a_limit_of_the_account_stops_every_name_and_one_of_a_name_only_that() {
    for (refusal, orders) in [
        ("3600", 1),
        ("3600 too many new orders (300) from this account, see https://ca.example/limits.", 1),
        ("3600 too many certificates (50) already issued for \"shop.test\" in the last 168h", 60),
        ("3600 too many certificates (5) already issued for this exact set of identifiers", 60),
    ] {
        let authority = Refusing::at("/order", refusal).await;
        authority.answers.add_permits(100);
        let names = (0..60).map(|n| certificate(format!("{n}.shop.test")));
        let root = mount(authority.issuer().child(status_route()).children(names)).await.unwrap();
        all_come_to_say(&root, "429 Too Many Requests").await;
        assert_eq!(authority.asked.load(SeqCst), orders, "{refusal}");
        assert_eq!(trellis_http::observe::Problem::all(&root.routes()).len(), 60);
    }
}

#[tokio::test]
async fn a_name_that_keeps_failing_is_tried_once_a_day() {
    let authority = Refusing::at("/order", "unauthorized 403 No").await;
    authority.answers.add_permits(100);
    let by_default = issuer(&authority.directory, Storage::folder(authority.folder.path()));
    let by_default: Element = by_default
        .root_certificates(authority.ca.pem())
        .child(status_route())
        .child(certificate("a.test"))
        .into();
    let root = mount(by_default.clone()).await.unwrap();
    all_come_to_say(&root, "the last order failed").await;
    root.shutdown().await;
    let records = std::fs::read_dir(authority.folder.path().join("acme-1")).unwrap().next();
    let record = records.unwrap().unwrap().path().join("failures/a.test");
    std::fs::write(&record, r#"{"count":90,"retry_at":0,"cause":""}"#).unwrap();

    let now = || std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let (before, _root) = (now(), mount(by_default).await.unwrap());
    let stored =
        || serde_json::from_slice::<serde_json::Value>(&std::fs::read(&record).unwrap()).unwrap();
    until(async || stored()["count"] == 91).await;
    assert!(
        (before..=now()).contains(&(stored()["retry_at"].as_u64().unwrap() / 1000 - 24 * 3600))
    );
}

#[tokio::test]
async fn an_account_that_is_refused_is_asked_for_once_by_all_names() {
    let authority = Refusing::at("/account", "3600").await;
    authority.answers.add_permits(100);
    all_come_to_say(&authority.client(20).await, "no account could be made").await;
    assert_eq!(authority.asked.load(SeqCst), 1);
}

#[tokio::test]
async fn a_broken_directory_and_an_untrusted_one_are_reported() {
    let authority = Refusing::at("a malformed URL", "").await;
    all_come_to_say(&authority.client(1).await, "cannot be used").await;

    let untrusted = authority.issuer().root_certificates(Authority::new("other").pem());
    let root = mount(untrusted.child(status_route()).child(certificate("a.test"))).await.unwrap();
    all_come_to_say(&root, "UnknownIssuer").await;
}

#[tokio::test]
async fn nothing_is_ordered_while_the_storage_fails() {
    let authority = Refusing::at("/order", "3600").await;
    let obstacle = authority.folder.path().join("acme-1");
    std::fs::write(&obstacle, "").unwrap();
    let root = authority.client(1).await;
    all_come_to_say(&root, "Not a directory").await;
    assert_eq!(authority.asked.load(SeqCst), 0);
    std::fs::remove_file(obstacle).unwrap();
    until(async || authority.asked.load(SeqCst) == 1).await;
}

#[tokio::test]
async fn a_setting_that_cannot_work_fails_the_commit() {
    let authority = Refusing::at("/dir", "").await;
    let naming = |name| Element::from(authority.issuer().child(certificate(name)));
    for (tree, reason) in [
        (certificate("a.test"), "no `issuer` above it"),
        (naming("*.a.test"), "a wildcard"),
        (naming("127.0.0.1"), "an address"),
        (naming("a_b.test"), "has a `_`"),
        (naming("../account"), "not a domain name"),
        (issuer("http://127.0.0.1/", Storage::folder("")).into(), "an `https` URL"),
        (authority.issuer().concurrency(0).into(), "above zero"),
        (authority.issuer().contact("ops").into(), "an email address"),
        (authority.issuer().contact("a@a.test,b@a.test").into(), "only one"),
        (authority.issuer().contact("a@a.test?subject=b").into(), "an email address"),
        (authority.issuer().contact("mailto:a@a.test").into(), "an email address"),
        (authority.issuer().root_certificates("").into(), "no valid PEM"),
    ] {
        let error = mount(tree).await.unwrap_err();
        assert!(error.message().contains(reason), "{error}");
    }
    assert_eq!(std::fs::read_dir(&authority.folder).unwrap().count(), 0);
}

#[tokio::test]
async fn only_an_account_that_was_deactivated_is_replaced() {
    for (refusal, is_replaced) in [
        ("unauthorized 401 No", true),
        ("unauthorized 403 Account has been deactivated", true),
        ("unauthorized 403 Not for that name", false),
        ("", false),
    ] {
        let authority = Refusing::at("/order", refusal).await;
        let _root = authority.client(1).await;
        let account = async |asked| {
            until(async || authority.asked.load(SeqCst) == asked).await;
            let folder = std::fs::read_dir(authority.folder.path().join("acme-1")).unwrap().next();
            std::fs::read(folder.unwrap().unwrap().path().join("account")).unwrap()
        };
        let first = account(1).await;
        authority.answers.add_permits(1);
        assert_eq!(account(2).await != first, is_replaced);
    }
}
