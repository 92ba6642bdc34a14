//! When certificates expire.

use trellis_http::prelude::*;

use crate::authority::Authority;
use crate::scraping::*;

#[tokio::test]
async fn a_certificate_has_a_series_for_as_long_as_it_is_mounted() {
    const NAME: &str = "trellis_certificate_expiry_timestamp_seconds";
    let certificate = Authority::new("ca").certificate(&["a.test"]);
    let site = || server().tls_by_domain().child(domain("a.test").certificate(certificate.clone()));
    let root =
        mount(fragment().child(measured(fragment())).child(site()).child(site())).await.unwrap();
    // The first second of the year 4096.
    assert!(scrape(&root).await.contains(&format!("\n{NAME}{{domain=\"a.test\"}} 67090118400\n")));
    assert_eq!(series(&root, NAME).await.len(), 1);
    root.render(measured(fragment())).await.unwrap();
    assert_eq!(series(&root, NAME).await.len(), 0);
}
