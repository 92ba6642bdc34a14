//! What an operator writes: a Redis URL, and a tenant's file for the gateway.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use trellis_http::source::Redis;

use super::Check;
use super::gateway::config::{self, Access, Action};
use super::gateway::folders::Folders;
use super::gateway::settings::Abilities;

/// Opening a URL connects to nothing.
pub(super) const REDIS_URL: Check = Check {
    samples: &[
        "redis://u:hunter2@127.0.0.1:1/2?protocol=resp3",
        "rediss+sentinel://:hunter2@127.0.0.1,[::1]:1/main/3?sentinel_password=hunter2",
        "redis+unix:///none?pass=hunter2&db=1",
        "a/b?c#d@e%",
    ],
    run: |input| {
        let Ok(text) = str::from_utf8(input) else { return };
        let error = Redis::open(text).err().map(|error| error.to_string());
        assert!(error.as_ref().is_none_or(|error| !error.contains("hunter2")), "{error:?}");
        let encoded = utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
        for (scheme, place) in [("redis", "127.0.0.1:1"), ("redis+sentinel", "127.0.0.1:1/main")] {
            let open = |rest| Redis::open(&format!("{scheme}://u:sw0rd{rest}@{place}"));
            let shown = format!("{:?} {:?}", open(text), open(&encoded).unwrap());
            assert!(!shown.contains("w0rd") || text.to_lowercase().contains("w0rd"), "{shown}");
        }
    },
};

/// It is only parsed, so nothing that it names is asked or read.
pub(super) const TENANT: Check = Check {
    samples: &[
        "api_keys = ['k']\ndomains = ['A.test.', '*.b.test']\n[[route]]\npath = '/a'\ntext = 'é'\n\
         headers = { X-Ring = 'beta' }\nquery = { v = '2' }\n[[route]]\npath = '/a'\nredirect = '/b'",
        "public = true\n[upstream.a]\nbackends = ['http://127.0.0.1:1', { url = 'b', weight = 3, dns = true }]\n\
         health = { path = '/', interval_seconds = 0.5, passes = 1 }\nbalance = { cookie = 'c' }\n\
         protocol = 'auto'\nretries = 2\n[[route]]\npath = '/*'\nupstream = 'a'\nkeep_host = true",
        "jwt = { jwks = 'j', issuer = 'i', audience = 'a' }\nrate_limit = { requests = 1, window_seconds = 1 }",
        "public = false\ntier = “premium”\ncertificate = 'acme'",
    ],
    run: |input| {
        let Ok(text) = str::from_utf8(input) else { return };
        let folders = Folders { base: "/nonexistent".into(), state: None };
        let abilities = Abilities { has_tls: false, has_acme: false };
        let tenant = match config::parse("t", text, &folders, abilities) {
            Ok(tenant) => tenant,
            Err(error) if error.starts_with("give exactly one of") => return,
            Err(error) => return super::assert_names_a_line(&error, text),
        };
        let table: toml::Table = toml::from_str(text).unwrap();
        let is_guarded = table.contains_key("api_keys") || table.contains_key("jwt");
        assert_eq!(tenant.access != Access::Public, is_guarded);
        assert!(is_guarded || table["public"].as_bool() == Some(true));
        let count = |key| table.get(key).map_or(0, |list| list.as_array().unwrap().len());
        assert_eq!(
            tenant.domains.as_ref().map_or(0, |domains| domains.names.len()),
            count("domains")
        );
        assert_eq!(tenant.rules.len(), count("route"));
        for rule in &tenant.rules {
            assert!(rule.path.starts_with('/'));
            if let Action::Upstream(name, _) = &rule.action {
                assert!(tenant.upstreams.contains_key(name) && rule.path.ends_with("/*"));
            }
        }
    },
};
