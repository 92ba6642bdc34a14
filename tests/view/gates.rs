//! Pages whose parts arrive when a test says so.

use std::sync::Arc;

use tokio::sync::Semaphore;
use trellis_http::prelude::*;
use trellis_http::view::{View, view};

use crate::support::{next_data, request};
use crate::{between, site};

pub(crate) type Gates = Arc<[Semaphore; 3]>;

#[view]
pub(crate) async fn Gated(gates: Gates, gate: usize, children: View) -> View {
    drop(gates[gate].acquire().await);
    children
}

#[view]
pub(crate) fn Fails() -> Result<View, &'static str> {
    Err("no")
}

pub(crate) struct Stream {
    pub(crate) gates: Gates,
    pub(crate) body: Body,
    _root: Root,
}

impl Stream {
    pub(crate) async fn open(
        outer: impl Into<Element>,
        open: &[usize],
        page: fn(&dyn Fn() -> Gates) -> View,
    ) -> (Self, Response) {
        let gates: Gates = Arc::new([0; 3].map(Semaphore::new));
        open.iter().for_each(|&gate| gates[gate].add_permits(1));
        let weak = Arc::downgrade(&gates);
        let root = site(outer, move || page(&|| weak.upgrade().unwrap())).await;
        let mut response = root.request(request("GET /", "")).await;
        (Self { gates, body: std::mem::take(response.body_mut()), _root: root }, response)
    }

    pub(crate) async fn next(&mut self) -> String {
        String::from_utf8(next_data(&mut self.body).await.unwrap().to_vec()).unwrap()
    }

    /// Opens a gate, and gives the chunk that follows as `region:content`.
    pub(crate) async fn fill(&mut self, gate: usize) -> String {
        self.gates[gate].add_permits(1);
        let chunk = self.next().await;
        let region = chunk.rsplit("trellisFill(").next().unwrap().split(')').next().unwrap();
        format!("{region}:{}", between(&chunk, "<template>", "</template>"))
    }

    pub(crate) async fn ends(mut self) {
        assert_eq!(self.next().await, "</body></html>");
        assert_eq!(next_data(&mut self.body).await, None);
    }
}
