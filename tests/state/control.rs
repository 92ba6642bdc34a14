//! What a control plane needs: conditional changes, keys, loads, and errors that it can pass on.

use futures_util::FutureExt;
use trellis_http::state::{Backoff, ResourceOptions};
use trellis_http::{ErrorKind, prelude::*};

use crate::parts::*;
use crate::support::*;

fn lease(cx: &mut Scope, ends: &u32) -> Element {
    text(&format!("/{}/{ends}", cx.row_key::<&str>()), "").into()
}

#[tokio::test]
async fn an_expiry_and_a_renewal_are_decided_in_their_order() {
    for renews_first in [true, false] {
        let leases = Collection::from_iter([("a", 10)]);
        let (root, brake) = braked(each(&leases, lease)).await;
        let held = brake.hold().await;
        let renew = || leases.update("a", |ends| ends.map(|ends| ends + 10));
        let early = renews_first.then(renew);
        let expiry = leases.remove_if(&"a", |&ends| ends <= 15);
        let renewal = early.unwrap_or_else(renew);
        drop(held);
        let done = (renewal.await.unwrap().is_some(), expiry.await.unwrap().is_some());
        assert_eq!(done, (renews_first, !renews_first));
        assert_eq!(table(&root).await, if renews_first { "/a/20" } else { "" });
    }
}

#[tokio::test]
async fn a_condition_sees_the_batch_before_it_and_a_panic_in_it_changes_nothing() {
    for is_mounted in [true, false] {
        let leases = Collection::from_iter([("a", 1), ("b", 2)]);
        let _root = mount(is_mounted.then(|| each(&leases, lease))).await.unwrap();
        let count =
            |key| drop(leases.update(key, |count| Some(count.map_or(0, |count| count + 1))));
        let changes = || {
            drop(leases.sync([("a", 5), ("c", 7)]));
            ["a", "a", "b"].into_iter().for_each(count);
            drop(leases.remove_if(&"c", |&it| it == 7));
        };
        batch(changes).await.unwrap();
        assert_eq!((leases.entries(), leases.values()), (vec![("a", 7), ("b", 0)], vec![7, 0]));

        let doomed =
            batch(|| drop((leases.remove(&"a"), leases.remove_if(&"b", |_| panic!("on purpose")))));
        assert_eq!((doomed.await.unwrap_err().kind(), leases.len()), (ErrorKind::Panic, 2));
    }
}

#[test]
fn threads_lose_no_update_to_a_collection_that_is_not_mounted() {
    let counts = Collection::from_iter([(1, 0)]);
    std::thread::scope(|threads| {
        for _ in 0..4 {
            threads.spawn(|| {
                for _ in 0..1000 {
                    let own = counts.clone();
                    drop(counts.update(1, move |count| Some(count? + own.len())));
                }
            });
        }
    });
    assert_eq!(counts.values(), [4000]);
}

#[tokio::test]
async fn a_rows_key_is_refused_outside_a_row_and_as_another_type() {
    let error = mount(component(lease, 1)).await.unwrap_err();
    assert!(error.message().contains("renders no row"), "{error}");
    let error = mount(each(&Collection::from_iter([(1, 1)]), lease)).await.unwrap_err();
    assert_eq!(
        (error.kind(), error.message()),
        (ErrorKind::MissingContext, "the collection's keys are not of type `&str`")
    );
    assert_eq!(error.location().unwrap().file(), file!());
}

#[tokio::test]
async fn loaded_waits_for_every_load_and_for_those_that_follow() {
    fn outer(cx: &mut Scope, gate: &Shared<tokio::sync::Semaphore>) -> Element {
        let own = gate.clone();
        let first =
            cx.use_resource((), move || async move { own.acquire().await.unwrap().forget() });
        first.map(|_| component(loaded_pages, ("/inner", gate.clone()))).into()
    }
    let gate = gate();
    let root = mount(suspense(fragment()).child(component(outer, gate.clone()))).await.unwrap();
    let mut loaded = Box::pin(root.loaded());
    for _ in 0..2 {
        for _ in 0..3 {
            assert!((&mut loaded).now_or_never().is_none());
            root.flush().await;
        }
        release(&root, &gate).await;
    }
    soon(loaded).await.unwrap();
    assert_eq!(table(&root).await, "/inner");

    root.render(component(loaded_pages, ("/never", gate))).await.unwrap();
    let (outcome, ()) = tokio::join!(soon(root.loaded()), root.shutdown());
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Stopped);
}

#[tokio::test]
async fn loaded_outlasts_failures_and_reports_a_load_that_cannot_land() {
    fn flaky(cx: &mut Scope, &attempts: &u32) -> Element {
        let pause = std::time::Duration::ZERO;
        let options = ResourceOptions::new().backoff(Backoff::new(pause, pause)).attempts(attempts);
        let mut tries = 0;
        let load = move || {
            tries += 1;
            std::future::ready(if tries < 3 { Err("not yet") } else { Ok(()) })
        };
        cx.use_resource_with((), options, load).value().map(|_| text("/a", "")).into()
    }
    for (attempts, path, expected) in [
        (3, "/b", None),
        (2, "/b", Some(ErrorKind::Resource)),
        (3, "/a", Some(ErrorKind::Conflict)),
    ] {
        let root = mount(fragment().child(text(path, "")).child(component(flaky, attempts)))
            .await
            .unwrap();
        assert_eq!(soon(root.loaded()).await.err().map(|error| error.kind()), expected);
    }
}

#[tokio::test]
async fn a_question_mark_on_a_receipt_gives_a_status_and_nothing_of_the_other_tenant() {
    type Tenants = Collection<String, String>;
    async fn save(
        Context(all): Context<Tenants>,
        Path(id): Path<String>,
        paths: String,
    ) -> Result<(), HttpError> {
        all.insert(id, paths).await?;
        Ok(())
    }
    fn tenant(cx: &mut Scope, paths: &String) -> Element {
        assert!(paths != "/bug", "a secret");
        pages(cx, paths)
    }
    let tenants = Tenants::from_iter([("secret".into(), "/shop/:secret".into())]);
    let app = provide(tenants.clone()).child(put("/:id", save)).child(each(&tenants, tenant));
    let root = mount(app).await.unwrap();
    for (paths, status) in [("/shop/:id", 409), ("/{", 422), ("/bug", 500), ("/own", 200)] {
        let reply = send(&root, "PUT /mine", paths).await;
        assert!(
            reply.status == status && !reply.text.contains("secret") && !reply.text.contains(".rs"),
            "{reply:?}"
        );
    }
    root.shutdown().await;
    assert_eq!(HttpError::from(tenants.remove("mine").await.unwrap_err()).status(), 503);
}

#[tokio::test]
async fn a_waiting_row_is_named_with_its_list() {
    let [one, other] = [(); 2].map(|()| Collection::new());
    let (first, line) = (each(&one, pages), line!());
    let root = mount(fragment().child(first).child(each(&other, pages))).await.unwrap();
    for rows in [&one, &other] {
        rows.sync([("acme", "/{")]).await.unwrap();
    }
    for (waiting, line) in root.waiting().await.iter().zip([line, line + 1]) {
        let name = waiting.name();
        assert!(
            name.starts_with("row \"acme\" of each pages")
                && name.contains(&format!("{}:{line}:", file!())),
            "{name}"
        );
    }
}
