//! The hooks that load a value in the background.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::Instant;

use super::effect::Effect;
use super::hook::HookKind;
use super::scope::Scope;
use super::sender::{Failed, HookSender};
use crate::error::{BoxError, Error, ErrorKind};
use crate::reconciler::common::{Backoff, Input, Shared, Value};

impl Scope {
    /// Loads a value in the background, again whenever `deps` change, and gives `None` meanwhile.
    ///
    /// While it is `None`, the nearest [`suspense`](crate::suspense) shows its fallback, and the
    /// component may return at once without calling its remaining hooks. A load that is no longer
    /// wanted is aborted. One that panics fails the component. For a load that can fail, or to serve
    /// the old value meanwhile, see [`use_resource_with`](Self::use_resource_with).
    ///
    /// ```
    /// # use trellis_http::prelude::*;
    /// # async fn fetch_paths() -> Vec<String> { Vec::new() }
    /// fn catalogue(cx: &mut Scope, _: &()) -> Element {
    ///     let Some(paths) = cx.use_resource((), fetch_paths) else { return Element::default() };
    ///     fragment().children(paths.iter().map(|path| get(literal(path), || async {}))).into()
    /// }
    /// ```
    #[doc(alias("useQuery", "lazy"))]
    #[track_caller]
    pub fn use_resource<D, T, F>(
        &mut self,
        deps: D,
        load: impl FnOnce() -> F + Send + 'static,
    ) -> Option<Shared<T>>
    where
        D: PartialEq + Send + 'static,
        T: Send + Sync + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        let start = |sender: HookSender| {
            Effect::task(sender.clone(), "the resource", move || async move {
                sender.deliver(Shared::new(load().await));
            })
        };
        let value = self.background::<D, T>(HookKind::Resource, deps, start).get();
        if value.is_none() {
            self.instance.loading = true;
            self.read(Input::Unloaded);
        }
        value
    }

    /// As [`use_resource`](Self::use_resource), for a load that can fail. After an error it is tried
    /// again, with [backoff](ResourceOptions::backoff). Each error is logged and renders the
    /// component, and the resource is listed as [waiting](crate::Root::waiting) until it loads.
    ///
    /// The component counts as loading while the resource has no value. A change of `options` takes
    /// effect with the next change of `deps`.
    ///
    /// ```
    /// use trellis_http::{prelude::*, state::ResourceOptions};
    ///
    /// # struct Pool;
    /// # async fn connect(_: String) -> std::io::Result<Pool> { Ok(Pool) }
    /// fn database(cx: &mut Scope, (url, routes): &(String, Element)) -> Element {
    ///     let (options, target) = (ResourceOptions::new().keep_previous(), url.clone());
    ///     let pool = cx.use_resource_with(url.clone(), options, move || connect(target.clone()));
    ///     pool.value().map(|pool| provide(pool).child(routes.clone())).into()
    /// }
    /// ```
    #[track_caller]
    pub fn use_resource_with<D, T, E, F>(
        &mut self,
        deps: D,
        options: ResourceOptions,
        load: impl FnMut() -> F + Send + 'static,
    ) -> Resource<T>
    where
        D: PartialEq + Send + 'static,
        T: Send + Sync + 'static,
        E: Into<BoxError>,
        F: Future<Output = Result<T, E>> + Send + 'static,
    {
        let owner = Arc::clone(&self.instance.owner);
        let start = |sender: HookSender| {
            Effect::task(sender.clone(), "the resource", move || async move {
                keep_trying(load, options, &sender, &owner.to_string()).await;
            })
        };
        let hook = self.hook_with_task::<D, T>(HookKind::ResourceWith, deps, start);
        let (loaded, failure) = (hook.get::<Shared<T>>(), hook.failure().cloned());
        let previous = self.hook::<T>(HookKind::ResourceWith);
        if loaded.is_some() || !options.keeps_previous {
            previous.value = loaded.clone().map(Value::new);
        }
        let value = previous.get();
        let has_given_up = failure.as_ref().is_some_and(|failure| failure.is_final);
        if loaded.is_none() {
            self.read(Input::Unloaded);
        }
        if let Some(failure) = failure.as_ref().filter(|_| has_given_up && value.is_none()) {
            self.refuse(failure.error.clone(), Location::caller());
        }
        self.instance.loading |= value.is_none();
        Resource { value, is_loading: loaded.is_none() && !has_given_up, failure }
    }
}

/// How [`Scope::use_resource_with`] loads.
///
/// ```
/// use std::time::Duration;
/// use trellis_http::state::{Backoff, ResourceOptions};
///
/// let backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(60));
/// let options = ResourceOptions::new().keep_previous().backoff(backoff).attempts(10);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use = "they do nothing until they are given to `use_resource_with`"]
pub struct ResourceOptions {
    backoff: Backoff,
    attempts: Option<u32>,
    keeps_previous: bool,
}

impl ResourceOptions {
    /// Tries without end, and has no value while it loads.
    pub fn new() -> Self {
        Self::default()
    }

    /// After a change of `deps`, goes on giving the old value until the new one has loaded, so that
    /// nothing is suspended or unmounted. The component has to work with the old value and the new
    /// `deps` meanwhile.
    pub fn keep_previous(self) -> Self {
        Self { keeps_previous: true, ..self }
    }

    /// The pauses between tries. The default is from 100 ms up to 30 s.
    pub fn backoff(self, backoff: Backoff) -> Self {
        Self { backoff, ..self }
    }

    /// Gives up after so many tries, and at least one. That fails the component, unless it has a
    /// previous value to keep.
    pub fn attempts(self, most: u32) -> Self {
        Self { attempts: Some(most), ..self }
    }
}

/// What [`Scope::use_resource_with`] has at the moment.
///
/// ```
/// use trellis_http::state::Resource;
///
/// fn status(pool: &Resource<()>) -> &str {
///     match (pool.value(), pool.error()) {
///         (_, Some(error)) => error.message(),
///         (Some(_), None) => "ready",
///         (None, None) => "connecting",
///     }
/// }
/// ```
pub struct Resource<T> {
    value: Option<Shared<T>>,
    failure: Option<Shared<Failed>>,
    is_loading: bool,
}

impl<T> Resource<T> {
    /// The value for the present `deps` or, with [`keep_previous`](ResourceOptions::keep_previous),
    /// the last one that loaded.
    pub fn value(&self) -> Option<Shared<T>> {
        self.value.clone()
    }

    /// Why the last try for the present `deps` failed. Its `source` is the load's own error.
    pub fn error(&self) -> Option<&Error> {
        self.failure.as_ref().map(|failure| &failure.error)
    }

    /// Whether it is still trying to load the value for the present `deps`.
    pub fn is_loading(&self) -> bool {
        self.is_loading
    }
}

// The value is left out, since it may hold a secret.
impl<T> fmt::Debug for Resource<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resource")
            .field("is_loading", &self.is_loading)
            .field("error", &self.error())
            .finish_non_exhaustive()
    }
}

fn keep_trying<'a, T, E, F>(
    mut load: impl FnMut() -> F + Send + 'a,
    ResourceOptions { backoff, attempts, .. }: ResourceOptions,
    sender: &'a HookSender,
    at: &'a str,
) -> impl Future<Output = ()> + Send + 'a
where
    T: Send + Sync + 'static,
    E: Into<BoxError>,
    F: Future<Output = Result<T, E>> + Send,
{
    let (mut failures, mut since) = (0_u32, None);
    async move {
        loop {
            let cause: BoxError = match load().await {
                Ok(value) => return sender.deliver(Shared::new(value)),
                Err(cause) => cause.into(),
            };
            failures = failures.saturating_add(1);
            let fix = "correct the cause; if `attempts` have run out, change the deps or retry it";
            let error = Error::new(ErrorKind::Resource, format!("a load failed: {cause}"), fix);
            tracing::warn!(target: "trellis_http", cause = error.message(), at, failures, "resource failed");
            let is_final = attempts.is_some_and(|most| failures >= most);
            let (error, since) =
                (error.caused_by(cause.into()), *since.get_or_insert_with(Instant::now));
            sender.deliver(Shared::new(Failed { error, since, is_final }));
            if is_final {
                return;
            }
            tokio::time::sleep(backoff.pause(failures)).await;
        }
    }
}
