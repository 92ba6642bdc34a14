//! One upstream that an update flips between a guard over a private backend, and an open public one.

use trellis_http::auth::api_key;
use trellis_http::prelude::*;
use trellis_http::upstream::{forward, upstream};

use crate::backends::Backends;
use crate::pair::KEY;

pub(crate) fn door(cx: &mut Scope, &is_private: &bool) -> Element {
    let backends = cx.use_context::<Shared<Backends>>();
    let guard = is_private.then(|| api_key([KEY]));
    upstream("door")
        .backend(backends.pair.url(is_private))
        .child(route("/door").child(guard).child(forward("door")))
        .into()
}
