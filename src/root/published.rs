//! Values that nodes put together, and that each commit publishes with the route table.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tokio::sync::Notify;

use crate::element::{Endpoint, Group, Middleware};
use crate::handler::{Provider, Request};
use crate::host::{Edit, PartProps, Props, Reads, Routes, Topic};
use crate::reconciler::{Kind, Shared, Value};

/// A value that is made of [parts](Self::part) from anywhere in the tree, and that is part of the
/// route table.
///
/// A request reads the value of the commit that matched it, and a rejected update leaves no trace in
/// it. Changing a part renders no reader and updates no endpoint. This handle only names the value,
/// and equals its own clones.
///
/// ```
/// use trellis_http::{prelude::*, tree::Published};
///
/// # #[tokio::main] async fn main() -> Result<(), trellis_http::BoxError> {
/// let menu = Published::<Vec<&str>>::new();
/// let read = menu.clone();
/// let show = move |request: Request| async move { read.get(&request).map(|it| it.join(" ")).unwrap_or_default() };
///
/// let app = fragment().child(get("/", show).reads(&menu)).child(menu.part("shop")).child(menu.part("blog"));
/// let response = mount(app).await?.request(http::Request::get("/").body(Body::empty())?).await;
/// assert_eq!(response.into_body().to_bytes(64).await?, "blog shop");
/// # Ok(()) }
/// ```
pub struct Published<T> {
    topic: Arc<Topic>,
    value: PhantomData<fn() -> T>,
}

/// How a [`Published`] value is made of its parts.
///
/// A commit that changes any part clones the value once, calls `remove` for each old part, and only
/// then `add` for each new one. The result should not depend on the order among those. For a large value, use a structure whose clones
/// share their contents.
///
/// ```
/// #[derive(Clone, Default)]
/// struct Capacity(u64);
///
/// impl trellis_http::tree::Aggregate for Capacity {
///     type Part = u32;
///
///     fn add(&mut self, &seats: &u32) {
///         self.0 += u64::from(seats);
///     }
///
///     fn remove(&mut self, &seats: &u32) {
///         self.0 -= u64::from(seats);
///     }
/// }
/// ```
pub trait Aggregate: Clone + Default + Send + Sync + 'static {
    /// What one node contributes.
    type Part: PartialEq + Send + Sync + 'static;

    /// Takes in a part that has been mounted. Another node may have an equal one.
    fn add(&mut self, part: &Self::Part);

    /// Takes out a part that was added. The last one is not taken out: the value goes with it.
    fn remove(&mut self, part: &Self::Part);
}

/// All the parts, sorted. A commit that changes one copies them all.
impl<T: Ord + Clone + Send + Sync + 'static> Aggregate for Vec<T> {
    type Part = T;

    fn add(&mut self, part: &T) {
        self.insert(self.partition_point(|other| other <= part), part.clone());
    }

    fn remove(&mut self, part: &T) {
        if let Ok(index) = self.binary_search(part) {
            Vec::remove(self, index);
        }
    }
}

/// The value as one table has it.
struct Version<T> {
    topic: u64,
    value: Arc<T>,
}

impl<T> PartialEq for Version<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.value, &other.value)
    }
}

impl<T: Aggregate> Published<T> {
    /// A new name for a value. In a component, keep it with [`use_memo`](crate::Scope::use_memo).
    pub fn new() -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let topic = Topic { id: NEXT_ID.fetch_add(1, Relaxed), changed: Notify::new() };
        Self { topic: Arc::new(topic), value: PhantomData }
    }

    /// An element that makes `part` a part of the value, while it is mounted and no suspense hides
    /// it. It does nothing to its children.
    #[track_caller]
    pub fn part(&self, part: T::Part) -> Group {
        let (topic, part) = (Arc::clone(&self.topic), Value::new(part));
        Group::new(Kind::Host(Props::Part(Arc::new(PartProps { topic, part, apply: apply::<T> }))))
    }

    /// The value in the table that matched `request`. It is `None` if that had no parts, or if
    /// neither the request's [endpoint](Endpoint::reads) nor a [middleware](Middleware::reads) over
    /// it says that it reads the value.
    #[inline]
    pub fn get(&self, request: &Request) -> Option<Shared<T>> {
        request.provided().iter().find_map(|value| self.unwrap(value))
    }

    /// The value in a table, if it has any parts there.
    pub fn get_in(&self, routes: &Routes) -> Option<Shared<T>> {
        self.unwrap(routes.0.provided.get(Provider::Published(self.topic.id))?)
    }

    /// The value that `request` would get if it were matched now, provided that nothing else about it
    /// would differ: its endpoint, its middleware, its contexts, or another published value that it
    /// reads. So it never gives what was published for other guards than those that the request has
    /// passed. As with [`get`](Self::get), a value with no parts is `None` too.
    pub fn latest(&self, request: &Request) -> Option<Shared<T>> {
        let (routes, endpoint) = (request.live_route().routes(), request.endpoint());
        routes.0.version_of(endpoint).filter(|now| Arc::ptr_eq(now, endpoint))?;
        let providers = endpoint.providers.as_deref()?;
        let own = Provider::Published(self.topic.id);
        let others = providers.iter().filter(|&&provider| provider != own);
        let now = others.filter_map(|&provider| routes.0.provided.get(provider));
        let then = request.provided().iter().filter(|value| self.unwrap(value).is_none());
        self.get_in(&routes).filter(|_| providers.contains(&own) && now.eq(then))
    }

    /// Completes at the first commit after this call that adds, changes or removes a part. Call it
    /// before you read the value, so that no change falls in between.
    pub fn changed(&self) -> impl Future<Output = ()> + Send {
        self.topic.changed.notified()
    }

    #[inline]
    fn unwrap(&self, value: &Value) -> Option<Shared<T>> {
        let version = value.get::<Version<T>>().filter(|it| it.topic == self.topic.id)?;
        Some(Arc::clone(&version.value).into())
    }
}

fn apply<T: Aggregate>(props: &PartProps, old: Option<Value>, edit: Edit) -> Value {
    // `old` is dropped here, so that only the first edit of a commit finds the value shared.
    let old = old.and_then(|old| Some(Arc::clone(&old.get::<Version<T>>()?.value)));
    let mut value = old.unwrap_or_default();
    match (props.part.get(), edit) {
        (Some(part), Edit::Add) => Arc::make_mut(&mut value).add(part),
        (Some(part), Edit::Remove) => Arc::make_mut(&mut value).remove(part),
        (None, _) => {}
    }
    Value::new(Version { topic: props.topic.id, value })
}

impl Endpoint {
    /// Has each of its requests take a [`Published`] value along from the table.
    pub fn reads<T>(self, value: &Published<T>) -> Self {
        self.annotate(Reads(value.topic.id))
    }
}

impl Middleware {
    /// Has each request that it covers take a [`Published`] value along from the table.
    pub fn reads<T>(self, value: &Published<T>) -> Self {
        self.annotate(Reads(value.topic.id))
    }
}

impl<T: Aggregate> Default for Published<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Clone for Published<T> {
    fn clone(&self) -> Self {
        Self { topic: Arc::clone(&self.topic), value: PhantomData }
    }
}

impl<T> PartialEq for Published<T> {
    fn eq(&self, other: &Self) -> bool {
        self.topic.id == other.topic.id
    }
}

impl<T> Eq for Published<T> {}

impl<T> fmt::Debug for Published<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Published").finish_non_exhaustive()
    }
}
