//! The one backend of a plain `proxy`.
//!
//! Its pool and its roster are made by the first request, so a proxy that is never used costs little
//! more than its settings.

use std::sync::{Arc, OnceLock};

use tokio_rustls::rustls::ClientConfig;

use crate::upstream::client::{BaseUrl, Pool, PoolLimits, Pooling, Trust};
use crate::upstream::group::Roster;
use crate::{Scope, Shared};

#[derive(PartialEq)]
pub(super) struct Direct {
    pub(super) url: BaseUrl,
    pub(super) pooling: Pooling,
    pub(super) limits: PoolLimits,
}

pub(super) struct LazyRoster {
    direct: Arc<Direct>,
    pool: Arc<LazyPool>,
    roster: OnceLock<Shared<Roster>>,
}

struct LazyPool {
    /// Made in the render, since it can fail.
    tls: Option<Arc<ClientConfig>>,
    pool: OnceLock<Arc<Pool>>,
}

/// Equal to another if one pool can serve both.
struct PoolKey(Arc<Direct>);

impl PartialEq for PoolKey {
    fn eq(&self, Self(other): &Self) -> bool {
        self.0.pooling == other.pooling && self.0.url.origin() == other.url.origin()
    }
}

/// Keeps the pool through renders. Its connections close with it.
pub(super) fn use_roster(cx: &mut Scope, direct: &Arc<Direct>) -> Result<LazyRoster, &'static str> {
    let pool = cx.use_memo(PoolKey(Arc::clone(direct)), || {
        let tls = Trust::new(direct.pooling.roots.as_deref())?.for_url(&direct.url);
        tls.map(|tls| Arc::new(LazyPool { tls, pool: OnceLock::new() }))
    })?;
    Ok(LazyRoster { direct: Arc::clone(direct), pool, roster: OnceLock::new() })
}

impl LazyRoster {
    #[inline]
    pub(super) fn get(&self) -> &Shared<Roster> {
        self.roster.get_or_init(|| {
            let Direct { url, pooling: Pooling { protocol, .. }, limits } = &*self.direct;
            let LazyPool { tls, pool } = &*self.pool;
            let pool = pool.get_or_init(|| Pool::new(url.origin(), None, *protocol, tls.clone()));
            Shared::new(Roster::of_one(url.clone(), Arc::clone(pool), *protocol, *limits))
        })
    }
}
