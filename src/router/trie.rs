//! A persistent radix trie over keys, and how it is edited.
//!
//! Literals branch by byte, so a node has at most 256 literal children however many routes share
//! a prefix. An edit copies a few small nodes, and a lookup hashes nothing.

use std::mem;
use std::sync::Arc;

use super::shapes::Shapes;
use super::swar::Label;
use super::{PARAMETER, WILDCARD};

/// A map from pattern keys to values. A clone shares every node, and never sees later edits.
#[derive(Clone)]
pub(crate) struct Trie<V> {
    pub(super) root: Arc<Node<V>>,
}

/// Apart from `literals`, a node has children and a value only where a segment has just ended.
#[derive(Clone)]
pub(super) struct Node<V> {
    /// The literal text that leads here; empty below a parameter.
    pub(super) label: Label,
    /// Each with the first byte of its label, and in that order.
    pub(super) literals: Vec<(u8, Arc<Node<V>>)>,
    pub(super) parameter: Option<Arc<Node<V>>>,
    pub(super) rare: Option<Arc<Rare<V>>>,
    pub(super) value: Option<V>,
}

/// What most nodes lack, kept out of line so that they stay small.
#[derive(Clone)]
pub(super) struct Rare<V> {
    pub(super) mixed: Shapes<Arc<Node<V>>>,
    pub(super) wildcard: Option<V>,
}

impl<V> Default for Trie<V> {
    fn default() -> Self {
        Self { root: Arc::new(Node::new(&[])) }
    }
}

impl<V: Clone> Trie<V> {
    pub(crate) fn is_empty(&self) -> bool {
        self.root.is_empty()
    }

    /// Lets `change` fill, alter or clear the value at `key`. Nodes shared with a clone are copied
    /// on the way down, and nodes left without a use are pruned on the way up.
    pub(crate) fn edit<R>(&mut self, key: &[u8], change: impl FnOnce(&mut Option<V>) -> R) -> R {
        Arc::make_mut(&mut self.root).edit(key, change)
    }

    /// The value at a key that has only literals.
    #[inline]
    pub(crate) fn get(&self, mut key: &[u8]) -> Option<&V> {
        let mut node = &*self.root;
        while let Some(next) = key.first() {
            node = &node.literals.iter().find(|(first, _)| first == next)?.1;
            key = key.strip_prefix(&*node.label)?;
        }
        node.value.as_ref()
    }

    /// The value with the lowest of the keys that start with `prefix`, where keys have only literals.
    pub(crate) fn first_below(&self, mut prefix: &[u8]) -> Option<&V> {
        let mut node = &*self.root;
        while let Some(next) = prefix.first() {
            node = &node.literals.iter().find(|(first, _)| first == next)?.1;
            let shared = prefix.len().min(node.label.len());
            prefix = prefix.strip_prefix(&node.label[..shared])?;
        }
        while node.value.is_none() {
            node = &node.literals.first()?.1;
        }
        node.value.as_ref()
    }

    /// Every value, in an order that depends on the keys alone.
    pub(crate) fn values(&self) -> impl Iterator<Item = &V> {
        self.nodes().flat_map(|node| {
            let wildcard = node.rare.as_ref().and_then(|rare| rare.wildcard.as_ref());
            node.value.iter().chain(wildcard)
        })
    }

    /// The number of literal children of each node that is not shared with `other`.
    #[cfg(test)]
    pub(crate) fn not_in(&self, other: &Self) -> impl Iterator<Item = usize> {
        let shared: std::collections::HashSet<_> = other.nodes().map(std::ptr::from_ref).collect();
        let own = self.nodes().filter(move |node| !shared.contains(&std::ptr::from_ref(*node)));
        own.map(|node| node.literals.len())
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = &Node<V>> {
        let mut stack = vec![&*self.root];
        std::iter::from_fn(move || {
            let node = stack.pop()?;
            let mixed = node.rare.iter().flat_map(|rare| rare.mixed.all());
            let children = node.literals.iter().map(|(_, child)| child).chain(mixed);
            stack.extend(children.chain(&node.parameter).rev().map(|child| &**child));
            Some(node)
        })
    }
}

impl<V> Node<V> {
    fn new(label: &[u8]) -> Self {
        Self {
            label: Label::new(label),
            literals: Vec::new(),
            parameter: None,
            rare: None,
            value: None,
        }
    }

    fn has_only_literals(&self) -> bool {
        self.value.is_none() && self.parameter.is_none() && self.rare.is_none()
    }

    fn is_empty(&self) -> bool {
        self.has_only_literals() && self.literals.is_empty()
    }
}

impl<V: Clone> Node<V> {
    fn edit<R>(&mut self, key: &[u8], change: impl FnOnce(&mut Option<V>) -> R) -> R {
        let run = literal_run(key);
        match key {
            [] => change(&mut self.value),
            _ if run > 0 => self.edit_literal(key, run, change),
            [PARAMETER, b'/', rest @ ..] => {
                let child = self.parameter.get_or_insert_with(|| Arc::new(Self::new(&[])));
                let result = Arc::make_mut(child).edit(rest, change);
                self.parameter.take_if(|child| child.is_empty());
                result
            }
            _ => {
                let rare = self.rare.get_or_insert_with(|| {
                    Arc::new(Rare { mixed: Shapes::default(), wildcard: None })
                });
                let result = Arc::make_mut(rare).edit(key, change);
                self.rare.take_if(|rare| rare.mixed.is_empty() && rare.wildcard.is_none());
                result
            }
        }
    }

    fn edit_literal<R>(
        &mut self,
        key: &[u8],
        run: usize,
        change: impl FnOnce(&mut Option<V>) -> R,
    ) -> R {
        let index = self
            .literals
            .binary_search_by_key(&key[0], |&(first, _)| first)
            .unwrap_or_else(|index| {
                self.literals.reserve_exact(1);
                self.literals.insert(index, (key[0], Arc::new(Self::new(&key[..run]))));
                index
            });
        let child = Arc::make_mut(&mut self.literals[index].1);
        let pairs = child.label.iter().zip(&key[..run]);
        let shared = pairs.take_while(|(a, b)| a == b).count();
        if shared < child.label.len() {
            child.split(shared);
        }
        let result = match run - shared {
            0 => child.edit(&key[shared..], change),
            rest => child.edit_literal(&key[shared..], rest, change),
        };
        if child.is_empty() {
            self.literals.remove(index);
        } else if child.has_only_literals() && child.literals.len() == 1 {
            child.absorb_child();
        }
        result
    }

    fn split(&mut self, at: usize) {
        let mut lower = mem::replace(self, Self::new(&self.label[..at]));
        lower.label = Label::new(&lower.label[at..]);

        self.literals = vec![(lower.label[0], Arc::new(lower))];
    }

    fn absorb_child(&mut self) {
        if let Some((_, child)) = self.literals.pop() {
            let mut child = Arc::unwrap_or_clone(child);
            child.label = Label::new(&[&*self.label, &*child.label].concat());
            *self = child;
        }
    }
}

impl<V: Clone> Rare<V> {
    fn edit<R>(&mut self, key: &[u8], change: impl FnOnce(&mut Option<V>) -> R) -> R {
        let Some(end) = key.iter().position(|&byte| byte == b'/') else {
            return change(&mut self.wildcard);
        };
        self.mixed.edit(&key[..end], |slot| {
            let child = slot.get_or_insert_with(|| Arc::new(Node::new(&[])));
            let result = Arc::make_mut(child).edit(&key[end + 1..], change);
            slot.take_if(|child| child.is_empty());
            result
        })
    }
}

/// How many bytes of `key` come before the first segment that captures anything.
fn literal_run(key: &[u8]) -> usize {
    let capture = key.iter().position(|&byte| matches!(byte, PARAMETER | WILDCARD));
    let before = &key[..capture.unwrap_or(key.len())];
    let last_slash = before.iter().rposition(|&byte| byte == b'/');
    last_slash.map_or(0, |index| index + 1)
}
