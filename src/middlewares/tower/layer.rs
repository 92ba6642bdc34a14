//! A tower `Layer` in the chain.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use arc_swap::ArcSwapOption;
use bytes::Bytes;
use tower_layer::Layer;

use super::sealed::Answer;
use super::{HttpService, unwrap};
use crate::support::builder::{MiddlewareScope, covers};
use crate::support::callback::BoxFuture;
use crate::{
    Body, BoxError, Element, HttpError, IntoResponse, Next, Request, Response, Scope, Shared,
};
use crate::{component, middleware};

/// Runs a tower `Layer` as a middleware.
///
/// Its service is built once for each mount, so its state is shared by every route that it covers,
/// and lasts through renders. The request has been routed by then, so a change to its method or
/// its URI has no effect.
///
/// ```
/// use tower_http::timeout::TimeoutLayer;
/// use trellis_http::{middlewares::layer, prelude::*};
///
/// let limit = std::time::Duration::from_secs(5);
/// let app = server().child(layer(TimeoutLayer::with_status_code(StatusCode::GATEWAY_TIMEOUT, limit)));
/// ```
#[doc(alias("route_layer"))]
#[track_caller]
pub fn layer<L>(layer: L) -> TowerLayer<L>
where
    L: Layer<NextService, Service: HttpService> + Send + Sync + 'static,
{
    TowerLayer { layer: Shared::new(layer), deps: None, scope: MiddlewareScope::new() }
}

/// The settings of [`layer`].
///
/// ```
/// use tower::limit::ConcurrencyLimitLayer;
/// use trellis_http::{middlewares::layer, prelude::*};
///
/// fn limited(_: &mut Scope, &most: &usize) -> Element {
///     layer(ConcurrencyLimitLayer::new(most)).deps(most).child(get("/", || async {})).into()
/// }
/// ```
#[must_use = "an element does nothing until it is mounted"]
pub struct TowerLayer<L> {
    layer: Shared<L>,
    deps: Option<Deps>,
    scope: MiddlewareScope,
}

covers!(TowerLayer<L>);

impl<L> TowerLayer<L> {
    /// Builds the service again whenever `deps` change. Layers cannot be compared, so without this
    /// a later render's settings are not taken up.
    pub fn deps<D: PartialEq + Send + Sync + 'static>(mut self, deps: D) -> Self {
        self.deps = Some(Deps {
            value: Arc::new(deps),
            equals: |a, b| a.downcast_ref::<D>() == b.downcast_ref(),
        });
        self
    }
}

#[derive(Clone)]
struct Deps {
    value: Arc<dyn std::any::Any + Send + Sync>,
    equals: fn(&dyn std::any::Any, &dyn std::any::Any) -> bool,
}

impl PartialEq for Deps {
    fn eq(&self, other: &Self) -> bool {
        (self.equals)(&*self.value, &*other.value)
    }
}

impl<L> From<TowerLayer<L>> for Element
where
    L: Layer<NextService, Service: HttpService> + Send + Sync + 'static,
{
    fn from(TowerLayer { layer, deps, scope }: TowerLayer<L>) -> Self {
        scope.into_element(|scope| component(layered, (layer, deps, scope)))
    }
}

fn layered<L>(
    cx: &mut Scope,
    (layer, deps, scope): &(Shared<L>, Option<Deps>, MiddlewareScope),
) -> Element
where
    L: Layer<NextService, Service: HttpService>,
{
    let service = cx.use_memo(deps.clone(), || Shared::new(layer.layer(NextService(()))));
    let built = service.clone();
    let apply = move |mut request: Request, next: Next| {
        let mut plain = unwrap(&mut request);
        plain.extensions_mut().insert(Rest(Arc::new(ArcSwapOption::from_pointee((request, next)))));
        L::Service::clone(&service).answer(plain)
    };
    scope.around(middleware(apply).name(std::any::type_name::<L>()).deps(built))
}

/// The routed request and the rest of its chain, on their way through the layer. Extensions can be
/// cloned and a chain runs once, so whoever comes first takes them.
#[derive(Clone)]
struct Rest(Arc<ArcSwapOption<(Request, Next)>>);

/// The service that a [`layer`] wraps: the rest of the chain. It can be called once for a request.
///
/// ```
/// use trellis_http::middlewares::{NextService, layer};
///
/// let limit = layer(tower::layer::layer_fn(|next: NextService| tower::limit::ConcurrencyLimit::new(next, 8)));
/// ```
#[derive(Clone, Debug)]
pub struct NextService(());

impl<B> tower_service::Service<http::Request<B>> for NextService
where
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response;
    type Error = Infallible;
    type Future = std::pin::Pin<Box<dyn Future<Output = Result<Response, Infallible>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(
        &mut self,
        plain: http::Request<B>,
    ) -> BoxFuture<'static, Result<Response, Infallible>> {
        let (mut head, body) = plain.map(Body::new).into_parts();
        let rest =
            head.extensions.remove::<Rest>().and_then(|rest| Arc::into_inner(rest.0.swap(None)?));
        Box::pin(async move {
            let Some((mut request, next)) = rest else {
                let cause =
                    "a tower layer dropped the request's extensions, or called its service twice";
                return Ok(HttpError::internal(cause).into_response());
            };
            (*request.headers_mut(), *request.extensions_mut()) = (head.headers, head.extensions);
            request.set_body(body);
            Ok(next.run(request).await)
        })
    }
}
