use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::{Error, ErrorKind};
use crate::reconciler::*;

pub(super) type Node = Child<Fake>;

/// Names are unique, as routes are, and `port:taken` cannot be bound. As a commit's `updated`, it
/// reports how many nodes of the tree were created, saved or removed.
pub(super) struct Fake {
    names: BTreeMap<NodeId, String>,
    holders: HashMap<String, NodeId>,
    /// The published names of the nodes that have been staged.
    published: BTreeMap<NodeId, Option<String>>,
    arrivals: VecDeque<NodeId>,
    probe: Probe,
}

impl Fake {
    fn set(&mut self, id: NodeId, name: Option<String>) {
        let old = self.names.remove(&id).inspect(|old| _ = self.holders.remove(old));
        self.published.entry(id).or_insert(old);
        self.holders.extend(name.clone().map(|name| (name, id)));
        self.names.extend(name.map(|name| (id, name)));
    }
}

impl HostTypes for Fake {
    type Props = String;
    type State = ();

    fn same_type(_: &String, _: &String) -> bool {
        true
    }

    fn unchanged(old: &String, new: &String) -> bool {
        old == new
    }

    fn same_demands(old: &String, new: &String) -> bool {
        old == new
    }

    fn describe(name: &String) -> String {
        name.clone()
    }
}

impl Host for Fake {
    fn is_in_use(_: &crate::reconciler::Node<Self>) -> bool {
        false
    }

    fn may_contain(_: &Tree<Self>, _: NodeId) -> Result<(), Failure> {
        Ok(())
    }

    fn stage(&mut self, tree: &mut Tree<Self>, mutations: Vec<Mutation>) -> Result<(), Failure> {
        for mutation in mutations {
            match mutation {
                Mutation::Inserted(top) => tree.walk(top, &mut |id| {
                    self.arrivals.push_back(id);
                    true
                }),
                Mutation::Removed(top) => tree.walk(top, &mut |id| {
                    self.set(id, None);
                    true
                }),
                Mutation::Updated(id) => {
                    self.set(id, None);
                    self.arrivals.push_back(id);
                }
                Mutation::Reordered(_) => self.probe.note("host reorder"),
                Mutation::Resumed(_) => {}
            }
        }
        while let Some(id) = self.arrivals.pop_front() {
            let Some(name) = tree[id].props().filter(|_| tree.is_shown(id)) else { continue };
            if name == "port:taken" {
                return Err(tree.blame(id, Error::new(ErrorKind::Bind, "taken", "")));
            }
            if let Some(&rival) = self.holders.get(name).filter(|&&holder| holder != id) {
                let error = Error::new(ErrorKind::Conflict, name, "");
                return Err(tree.blame(id, error).against([rival]));
            }
            self.set(id, Some(name.clone()));
        }
        Ok(())
    }

    fn publish(&mut self, _: &Tree<Self>) {
        let mut changes = Vec::from_iter(std::mem::take(&mut self.published));
        changes.sort_by_key(|(id, _)| self.names.contains_key(id));
        for (id, old) in changes {
            match (old, self.names.get(&id)) {
                (Some(old), None) => self.probe.note(format!("host -{old}")),
                (None, Some(name)) => self.probe.note(format!("host +{name}")),
                (Some(old), Some(name)) if old != *name => {
                    self.probe.note(format!("host {old}>{name}"))
                }
                _ => {}
            }
        }
    }

    fn tally(&self, tree: &Tree<Self>) -> TableChanges {
        TableChanges { updated: tree.changes().count(), ..TableChanges::default() }
    }

    fn discard(&mut self) {
        let published = self.published.clone();
        published.keys().for_each(|&id| self.set(id, None));
        published.into_iter().for_each(|(id, name)| self.set(id, name));
        self.published.clear();
        self.arrivals.clear();
    }

    fn sweep(&mut self) -> bool {
        false
    }
}

/// A context through which test components log, and hand out their setters.
#[derive(Clone, PartialEq)]
pub(super) struct Probe(Shared<Mutex<Notes>>);

#[derive(Default)]
struct Notes {
    log: Vec<String>,
    setters: BTreeMap<String, Setter<u32>>,
}

impl Probe {
    pub(super) fn note(&self, line: impl Into<String>) {
        self.0.lock().log.push(line.into());
    }
}

/// State that the test can set by `name`. Logs the render.
#[track_caller]
pub(super) fn use_number(cx: &mut Scope, name: &str) -> u32 {
    let probe = cx.use_context::<Probe>();
    let (number, setter) = cx.use_state(|| 0);
    probe.note(format!("render {name}"));
    probe.0.lock().setters.insert(name.to_owned(), setter);
    number
}

/// An effect that logs its run and its cleanup.
#[track_caller]
pub(super) fn use_logged_effect(cx: &mut Scope, name: String) {
    let probe = cx.use_context::<Probe>();
    cx.use_effect(name.clone(), move || {
        probe.note(format!("effect {name}"));
        move || probe.note(format!("cleanup {name}"))
    });
}

/// Renders `name=number`.
pub(super) fn counter(cx: &mut Scope, name: &&'static str) -> Node {
    host(format!("{name}={}", use_number(cx, name)))
}

pub(super) struct Rig {
    pub(super) writer: Handle<Fake>,
    probe: Probe,
}

impl Rig {
    pub(super) fn new() -> Self {
        let probe = Probe(Shared::new(Mutex::default()));
        let (names, holders, published, arrivals) = Default::default();
        let host = Fake { names, holders, published, arrivals, probe: probe.clone() };
        let root = Element::new(Kind::Provider(Value::new(probe.clone()), true));
        let writer =
            Handle::spawn(tokio::runtime::Handle::current(), root, Value::new(()), || host)
                .unwrap();
        Self { writer, probe }
    }

    /// Mounts `tree`, and forgets what that logged.
    pub(super) async fn with(tree: Node) -> Self {
        let rig = Self::new();
        rig.render(tree).await.unwrap();
        rig.log().await;
        rig
    }

    pub(super) fn render(&self, tree: Node) -> Receipt {
        let mut root = Element::new(Kind::Provider(Value::new(self.probe.clone()), true));
        root.children.push(tree);
        self.writer.render(root)
    }

    pub(super) fn setter(&self, name: &str) -> Setter<u32> {
        self.probe.0.lock().setters[name].clone()
    }

    /// The published names, sorted.
    pub(super) async fn names(&self) -> Vec<String> {
        let names = self.writer.call(|writer| writer.host.names.values().cloned().collect());
        let mut names: Vec<_> = names.await.unwrap();
        names.sort();
        names
    }

    /// Takes what has been logged, once the queue is empty.
    pub(super) async fn log(&self) -> Vec<String> {
        self.writer.call(|_| ()).await.unwrap();
        std::mem::take(&mut self.probe.0.lock().log)
    }

    /// The outline, and how much the tree holds.
    pub(super) async fn snapshot(&self) -> (String, usize) {
        self.writer.call(|writer| (writer.tree.outline(), writer.size())).await.unwrap()
    }

    /// The names of what waits, oldest first, without their places.
    pub(super) async fn waiting(&self) -> Vec<String> {
        let all = self.writer.call(|writer| writer.waiting()).await.unwrap();
        all.iter().map(|it| it.name().split(" of ").next().unwrap().to_owned()).collect()
    }

    /// Holds the writer until the result is dropped, so that updates pile up.
    pub(super) async fn pause(&self) -> impl Sized + use<> {
        let (resume, paused) = std::sync::mpsc::channel::<()>();
        let (entered, has_entered) = tokio::sync::oneshot::channel();
        drop(self.writer.call(move |_| (entered.send(()), paused.recv())));
        has_entered.await.unwrap();
        resume
    }
}

#[track_caller]
pub(super) fn node(kind: Kind<Fake>, children: impl IntoIterator<Item = Node>) -> Node {
    let mut element = Element::new(kind);
    element.children.extend(children);
    Some(Arc::new(element))
}

pub(super) fn host(name: impl Into<String>) -> Node {
    node(Kind::Host(name.into()), [])
}

pub(super) fn group(children: impl IntoIterator<Item = Node>) -> Node {
    node(Kind::Fragment, children)
}

pub(super) fn component<P: PartialEq + Send + Sync + 'static>(
    function: impl Fn(&mut Scope, &P) -> Node + Send + Sync + 'static,
    props: P,
) -> Node {
    node(Kind::component(function, props), [])
}

pub(super) fn counters(collection: &Collection<u32, &'static str>) -> Node {
    node(Kind::list(collection, counter), [])
}

pub(super) fn provide(value: u32, child: Node) -> Node {
    node(Kind::Provider(Value::new(value), true), [child])
}

/// Its fallback is named for the kind of the error.
pub(super) fn boundary(children: impl IntoIterator<Item = Node>) -> Node {
    node(Kind::Boundary(Fallback::new(|error| host(format!("{:?}", error.kind())))), children)
}

pub(super) fn suspense(content: Node) -> Node {
    node(Kind::Suspense, [group([content]), None])
}

/// A host node for each of the names, which are apart by blanks. Logs the render.
pub(super) fn holder(cx: &mut Scope, names: &String) -> Node {
    cx.use_context::<Probe>().note(format!("render {names}"));
    group(names.split_whitespace().map(|name| keyed(name, host(name))))
}

pub(super) type Rows = Collection<usize, String>;

pub(super) fn rows(collection: &Rows) -> Node {
    node(Kind::list(collection, holder), [])
}

pub(super) fn keyed(key: impl Into<Key>, mut child: Node) -> Node {
    Arc::make_mut(child.as_mut()?).key = Some(key.into());
    child
}
