//! A resource that holds a descriptor, and often fails to load at first.

use std::net::UdpSocket;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use trellis_http::prelude::*;
use trellis_http::state::{Backoff, ResourceOptions};

static UNDER_WAY: AtomicUsize = AtomicUsize::new(0);

pub(crate) struct Pool {
    pub(crate) generation: u32,
    _held: UdpSocket,
}

/// While there are none, only the soak's own updates can change the table.
pub(crate) fn are_under_way() -> bool {
    UNDER_WAY.load(SeqCst) > 0
}

/// The pool of `generation`, or the one before while that loads.
pub(crate) fn use_pool(cx: &mut Scope, generation: u32) -> Option<Shared<Pool>> {
    let pause = Duration::from_millis(1);
    let options = ResourceOptions::new().keep_previous().backoff(Backoff::new(pause, pause));
    let will_fail = Arc::new(AtomicBool::new(generation.is_multiple_of(3)));
    let load = move || {
        let fails = will_fail.swap(false, SeqCst);
        async move {
            if fails {
                return Err(std::io::Error::other("planned"));
            }
            Ok(Pool { generation, _held: UdpSocket::bind("127.0.0.1:0").unwrap() })
        }
    };
    let pool = cx.use_resource_with(generation, options, load).value();
    let is_behind = usize::from(pool.as_ref().is_none_or(|pool| pool.generation != generation));
    cx.use_effect(is_behind, move || {
        UNDER_WAY.fetch_add(is_behind, SeqCst);
        move || _ = UNDER_WAY.fetch_sub(is_behind, SeqCst)
    });
    pool
}
