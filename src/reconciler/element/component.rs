//! Component functions, erased.

use std::any::{TypeId, type_name};
use std::marker::PhantomData;
use std::sync::Arc;

use super::host_types::HostTypes;
use super::{Child, Kind};
use crate::error::BoxError;
use crate::reconciler::common::Value;
use crate::reconciler::hooks::Scope;
use crate::reconciler::update::{Collection, ErasedCollection, Item};

pub(crate) struct Component<H: HostTypes> {
    pub(crate) function: Function<H>,
    pub(crate) props: Value,
}

/// One component for each entry of a collection.
pub(crate) struct List<H: HostTypes> {
    pub(crate) function: Function<H>,
    pub(crate) store: Arc<ErasedCollection>,
}

pub(crate) struct Function<H: HostTypes>(&'static dyn Render<H>);

trait Render<H: HostTypes>: Send + Sync {
    fn id(&self) -> TypeId;
    fn name(&self) -> &'static str;
    fn render(&self, scope: &mut Scope, props: &Value) -> Result<Child<H>, BoxError>;
}

/// What a component's function may return.
pub(crate) trait Rendered<H: HostTypes> {
    fn into_child(self) -> Result<Child<H>, BoxError>;
}

impl<H: HostTypes> Rendered<H> for Child<H> {
    fn into_child(self) -> Result<Child<H>, BoxError> {
        Ok(self)
    }
}

impl<H: HostTypes, T: Rendered<H>, E: Into<BoxError>> Rendered<H> for Result<T, E> {
    fn into_child(self) -> Result<Child<H>, BoxError> {
        self.map_err(Into::into)?.into_child()
    }
}

/// A function `F` of props `P`, which it finds in a value of type `S`.
struct Typed<F, S, P>(F, PhantomData<fn(S, P)>);

/// Props as the tree stores them.
trait Holds<P>: 'static {
    fn props(&self) -> &P;

    /// Tells the scope of a row where its key is.
    fn introduce(_: &Value, _: &mut Scope) {}
}

#[derive(PartialEq)]
struct Plain<P>(P);

impl<P: 'static> Holds<P> for Plain<P> {
    fn props(&self) -> &P {
        &self.0
    }
}

impl<K: 'static, V: 'static> Holds<V> for Item<K, V> {
    fn props(&self) -> &V {
        &self.value
    }

    fn introduce(item: &Value, scope: &mut Scope) {
        scope.row = Some((item.clone(), |item| Some(&item.get::<Self>()?.key)));
    }
}

impl<H, F, S, P, E> Render<H> for Typed<F, S, P>
where
    H: HostTypes,
    F: Fn(&mut Scope, &P) -> E + Send + Sync + 'static,
    S: Holds<P>,
    P: 'static,
    E: Rendered<H>,
{
    fn id(&self) -> TypeId {
        TypeId::of::<Self>()
    }

    fn name(&self) -> &'static str {
        type_name::<F>()
    }

    fn render(&self, scope: &mut Scope, props: &Value) -> Result<Child<H>, BoxError> {
        S::introduce(props, scope);
        props.get::<S>().map_or(Ok(None), |props| (self.0)(scope, props.props()).into_child())
    }
}

impl<H: HostTypes> Function<H> {
    /// The builders admit only functions of size zero, so this neither allocates nor leaks.
    fn new(function: impl Render<H> + 'static) -> Self {
        Self(Box::leak(Box::new(function)))
    }

    pub(crate) fn name(self) -> &'static str {
        self.0.name()
    }

    pub(crate) fn render(self, scope: &mut Scope, props: &Value) -> Result<Child<H>, BoxError> {
        self.0.render(scope, props)
    }
}

impl<H: HostTypes> Clone for Function<H> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<H: HostTypes> Copy for Function<H> {}

impl<H: HostTypes> PartialEq for Function<H> {
    fn eq(&self, other: &Self) -> bool {
        self.0.id() == other.0.id()
    }
}

impl<H: HostTypes> Kind<H> {
    pub(crate) fn component<F, P, E>(function: F, props: P) -> Self
    where
        F: Fn(&mut Scope, &P) -> E + Send + Sync + 'static,
        P: PartialEq + Send + Sync + 'static,
        E: Rendered<H>,
    {
        Self::Component(Component {
            function: Function::new(Typed::<F, Plain<P>, P>(function, PhantomData)),
            props: Value::new(Plain(props)),
        })
    }

    pub(crate) fn list<F, K, V, E>(collection: &Collection<K, V>, function: F) -> Self
    where
        F: Fn(&mut Scope, &V) -> E + Send + Sync + 'static,
        K: 'static,
        V: 'static,
        E: Rendered<H>,
    {
        Self::List(List {
            function: Function::new(Typed::<F, Item<K, V>, V>(function, PhantomData)),
            store: Arc::clone(&collection.store),
        })
    }
}
