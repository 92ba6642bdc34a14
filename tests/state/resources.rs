//! Resources that fail, and that keep their value while they load another.

use std::sync::Mutex;
use std::time::Duration;

use tokio::sync::{Semaphore, broadcast};
use tokio::time::Instant;
use trellis_http::state::{Backoff, ResourceOptions, WaitingKind};
use trellis_http::{ErrorKind, Sse, SseEvent, prelude::*};

use crate::parts::*;
use crate::support::*;

/// Takes the passwords that it knows, one connection for each permit.
struct Database {
    passwords: Mutex<Vec<&'static str>>,
    tries: Mutex<Vec<Instant>>,
    permits: Semaphore,
    events: broadcast::Sender<SseEvent>,
}

struct Pool(&'static str, Shared<Database>);

type Settings = (&'static str, ResourceOptions, Shared<Database>);

fn database(permits: usize) -> Shared<Database> {
    Shared::new(Database {
        passwords: Mutex::new(vec!["old", "new"]),
        tries: Mutex::default(),
        permits: Semaphore::new(permits),
        events: broadcast::Sender::new(4),
    })
}

fn shop(cx: &mut Scope, (password, options, database): &Settings) -> Element {
    let (password, database) = (*password, database.clone());
    let pool = cx.use_resource_with(password, *options, move || {
        let database = database.clone();
        async move {
            database.permits.acquire().await.unwrap().forget();
            database.tries.lock().unwrap().push(Instant::now());
            let is_known = database.passwords.lock().unwrap().contains(&password);
            is_known
                .then(|| Pool(password, database))
                .ok_or(std::io::Error::other("wrong password"))
        }
    });
    let status = format!("{} {:?}", pool.is_loading(), pool.error().map(|error| error.message()));
    let routes = |pool| {
        provide(pool)
            .child(get("/", |Context(pool): Context<Shared<Pool>>| async move { pool.0 }))
            .child(get("/status", || async { status }))
            .child(get("/events", |Context(pool): Context<Shared<Pool>>| async move {
                Sse::broadcast(pool.1.events.subscribe())
            }))
    };
    pool.value().map(routes).into()
}

fn app(settings: Settings) -> Element {
    let content = suspense(text("/", "loading")).child(component(shop, settings));
    error_boundary(|_| text("/", "failed")).child(content).into()
}

async fn comes_to_say(root: &Root, path: &str, expected: &str) {
    until(async || call(root, &format!("GET {path}")).await.text == expected).await;
}

fn quick() -> ResourceOptions {
    ResourceOptions::new().backoff(Backoff::new(Duration::ZERO, Duration::ZERO))
}

#[tokio::test]
async fn rotating_a_password_drops_no_request_and_no_stream() {
    let (database, options) = (database(1), quick().keep_previous());
    let root = mount(app(("old", options, database.clone()))).await.unwrap();
    comes_to_say(&root, "/", "old").await;
    let mut stream = root.request(request("GET /events", "")).await.into_body();

    root.render(app(("wrong", options, database.clone()))).await.unwrap();
    expect(&root, &[("GET /", "200 old"), ("GET /status", "200 true None")]).await;
    release(&root, &database.permits).await;
    let failing = r#"200 true Some("a load failed: wrong password")"#;
    expect(&root, &[("GET /", "200 old"), ("GET /status", failing)]).await;
    assert_eq!(waiting(&root).await, ["use_resource_with in shop: a load failed: wrong password"]);

    root.render(app(("new", options, database.clone()))).await.unwrap();
    expect(&root, &[("GET /", "200 old")]).await;
    assert_eq!(waiting(&root).await, [""; 0]);
    release(&root, &database.permits).await;
    expect(&root, &[("GET /", "200 new"), ("GET /status", "200 false None")]).await;
    database.events.send(SseEvent::text("still here")).unwrap();
    assert_eq!(next_data(&mut stream).await.unwrap(), "data: still here\n\n");
}

#[tokio::test]
async fn without_keep_previous_it_suspends_while_it_loads_or_fails() {
    let database = database(1);
    let root = mount(app(("old", quick(), database.clone()))).await.unwrap();
    comes_to_say(&root, "/", "old").await;
    root.render(app(("late", quick(), database.clone()))).await.unwrap();
    release(&root, &database.permits).await;
    expect(&root, &[("GET /", "200 loading")]).await;
    let stale = root.waiting().await.remove(0);
    database.passwords.lock().unwrap().push("late");
    release(&root, &database.permits).await;
    stale.retry().await.unwrap();
    expect(&root, &[("GET /", "200 late")]).await;
}

#[tokio::test(start_paused = true)]
async fn pauses_double_up_to_their_cap_with_jitter_and_end_at_an_unmount() {
    let (database, second) = (database(1000), Duration::from_secs(1));
    let options = ResourceOptions::new().backoff(Backoff::new(second, 8 * second));
    let root = mount(app(("wrong", options, database.clone()))).await.unwrap();
    tokio::time::sleep(200 * second).await;
    root.render(fragment()).await.unwrap();
    let tries = database.tries.lock().unwrap().clone();
    let pauses: Vec<_> = tries.windows(2).map(|pair| pair[1] - pair[0]).collect();
    for (pause, full) in pauses.iter().zip([1, 2, 4].into_iter().chain(std::iter::repeat(8))) {
        let allowed = second * full / 2..=second * full + Duration::from_millis(2);
        assert!(allowed.contains(pause), "{pauses:?}");
    }
    assert!(pauses.len() > 20 && pauses[4..].iter().any(|pause| *pause != pauses[3]), "{pauses:?}");
    tokio::time::sleep(200 * second).await;
    assert_eq!(database.tries.lock().unwrap().len(), tries.len());
}

#[tokio::test]
async fn after_its_last_attempt_it_fails_its_component_and_can_be_retried() {
    let database = database(1000);
    let root = mount(app(("late", quick().attempts(3), database.clone()))).await.unwrap();
    comes_to_say(&root, "/", "failed").await;
    assert_eq!(database.tries.lock().unwrap().len(), 3);
    let failed = root.waiting().await.remove(0);
    assert_eq!(
        (failed.kind(), failed.error().kind()),
        (WaitingKind::Boundary, ErrorKind::Resource)
    );
    assert!(std::error::Error::source(failed.error()).unwrap().is::<std::io::Error>());
    database.passwords.lock().unwrap().push("late");
    failed.retry().await.unwrap();
    comes_to_say(&root, "/", "late").await;
}

#[tokio::test]
async fn one_that_gives_up_with_a_previous_value_serves_on() {
    let (database, options) = (database(1000), quick().keep_previous().attempts(2));
    let root = mount(app(("old", options, database.clone()))).await.unwrap();
    comes_to_say(&root, "/", "old").await;
    root.render(app(("late", options, database.clone()))).await.unwrap();
    comes_to_say(&root, "/status", r#"false Some("a load failed: wrong password")"#).await;
    database.passwords.lock().unwrap().push("late");
    root.waiting().await[0].retry().await.unwrap();
    comes_to_say(&root, "/", "late").await;
}

#[test]
fn a_backoff_takes_any_numbers() {
    let huge = Backoff::new(Duration::MAX, Duration::MAX);
    assert!(huge.pause(u32::MAX) > Duration::MAX / 3);
    assert!(!Backoff::new(Duration::ZERO, Duration::ZERO).pause(0).is_zero());
}
