use std::time::Duration;

use trellis_http::prelude::*;
use trellis_http::{Cookie, CookieKey, Cookies, SameSite};

use crate::support::*;

async fn set(cookie: Cookie) -> String {
    Reply::read(([cookie], ())).await.header("set-cookie")
}

fn key(byte: u8) -> CookieKey {
    CookieKey::new([byte; 32]).unwrap()
}

/// Answers with the cookie `user`, as it is and as verified.
async fn read(header: &str) -> String {
    let show = |cookies: Cookies| async move {
        format!("{:?} {:?}", cookies.get("user"), cookies.get_signed("user", &key(1)))
    };
    call(&mount(get("/", show)).await.unwrap(), &format!("GET /\ncookie: {header}")).await.text
}

#[tokio::test]
async fn a_cookie_has_safe_defaults_and_its_text_stays_text() {
    assert_eq!(set(Cookie::new("a", "1")).await, "a=1; HttpOnly; SameSite=Lax; Path=/");
    let custom = Cookie::new("a", "1")
        .http_only(false)
        .same_site(SameSite::None)
        .domain("a.test")
        .max_age(Duration::from_secs(9));
    assert_eq!(set(custom).await, "a=1; SameSite=None; Secure; Path=/; Domain=a.test; Max-Age=9");
    assert!(set(Cookie::removal("a")).await.ends_with("Max-Age=0"));
    assert_eq!(
        Reply::read(([Cookie::new("a", "1").path("/; Domain=b.test")], ())).await.status,
        500
    );

    let text = "\"é; Path=/x\r\n%41\"";
    let header = set(Cookie::new("user", text)).await;
    let pair = header.strip_suffix("; HttpOnly; SameSite=Lax; Path=/").unwrap();
    assert_eq!(read(&format!("broken; x=1\ncookie: {pair}")).await, format!("Some({text:?}) None"));

    assert_eq!(read("user=\"quoted\"").await, "Some(\"quoted\") None");

    let both =
        Reply::read((StatusCode::CREATED, [Cookie::new("a", "1")], ([Cookie::new("b", "2")], ())))
            .await;
    assert_eq!((both.status, both.headers.get_all("set-cookie").iter().count()), (201, 2));
}

#[tokio::test]
async fn a_signed_cookie_holds_only_under_its_own_name_value_and_key() {
    let signed = async |name, key| {
        set(Cookie::new(name, "ada").signed(&key)).await.split(';').next().unwrap().to_owned()
    };
    let good = signed("user", key(1)).await;
    assert!(read(&good).await.ends_with(r#"Some("ada")"#));
    let forged = [
        good.replace("ada", "eve"),
        signed("user", key(2)).await,
        signed("nick", key(1)).await.replacen("nick", "user", 1),
        format!("user=a{}", "%C3%A9".repeat(30)),
    ];
    for header in forged {
        assert!(read(&header).await.ends_with("None"), "{header}");
    }
    assert!(CookieKey::new("too short").is_none());
}

#[tokio::test]
async fn a_prefix_implies_secure_and_its_other_rules_are_enforced() {
    for name in ["__Host-id", "__hOST-id", "__Secure-id", "__Http-id", "__Host-Http-id"] {
        let expected = format!("{name}=; HttpOnly; SameSite=Lax; Secure; Path=/; Max-Age=0");
        assert_eq!(set(Cookie::removal(name)).await, expected);
        assert_eq!(set(Cookie::removal(name).secure(false)).await, expected);
    }
    assert!(!set(Cookie::new("__Hostile", "1")).await.contains("Secure"));
    assert!(set(Cookie::new("__Secure-id", "1").domain("a.test")).await.contains("Domain"));

    let (traces, _guard) = Traces::capture();
    for (cookie, reason) in [
        (Cookie::new("__Host-id", "1").domain("a.test"), "cannot have a domain"),
        (Cookie::removal("__host-id").path("/app"), "a path other than `/`"),
        (Cookie::new("__Http-id", "1").http_only(false), "has to be `http_only`"),
        (Cookie::new("__Host-Http-id", "1").http_only(false), "has to be `http_only`"),
    ] {
        let root = mount(get("/", || async { ([cookie], ()) })).await.unwrap();
        let reply = call(&root, "GET /").await;
        assert_eq!((reply.status, reply.header("set-cookie")), (500, String::new()));
        assert!(traces.take().contains(reason), "{reason}");
    }
}
