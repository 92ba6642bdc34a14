//! Parts that are rendered once and served many times.

use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::panic::Location;
use std::sync::Arc;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{OptionsBuilder, Weighter};

use super::markup::{Note, Slot, Wrapper};
use super::render::{Flat, Position};
use super::{Render, View};

/// What an entry costs besides its text.
const OVERHEAD: usize = 160;

/// A bounded cache of rendered parts. Clones share it, and equal each other, so it can be a context.
///
/// A part is shown to everybody, so its components see no request and no context from outside it:
/// all that it depends on has to be in its key. It keeps its CSS, scripts and head tags. One in
/// which something failed is not kept.
///
/// ```
/// use std::sync::LazyLock;
/// use trellis_http::view::{Memo, View, html};
///
/// static PARTS: LazyLock<Memo> = LazyLock::new(|| Memo::new(8 << 20));
///
/// fn article(id: u64, revision: u32, text: &str) -> View {
///     PARTS.part((id, revision), || html! { <article>{text}</article> })
/// }
/// ```
#[derive(Clone)]
pub struct Memo(Arc<Inner>);

struct Inner {
    /// By a secret hash, so that an entry's size does not depend on its key's.
    parts: Cache<[u64; 2], Arc<Kept>, ByLength, RandomState>,
    hashers: [RandomState; 2],
}

struct Kept {
    flat: Flat,
    /// What its ids start with, if it has any.
    id_prefix: Option<String>,
}

impl Kept {
    /// Its text, with ids that belong to the page at `place`.
    fn placed(&self, place: &Position) -> Flat {
        match &self.id_prefix {
            Some(prefix) => self.flat.with_ids(prefix, &place.page.ids.next()),
            None => self.flat.clone(),
        }
    }

    fn view(self: Arc<Self>) -> View {
        if self.id_prefix.is_none() {
            return self.flat.view();
        }
        // Only the page that it ends up in can give it ids, and that may be another part.
        let placed = move || self.placed(&Position::current().unwrap_or_default()).view();
        View::of(Slot::Call(Box::new(placed)))
    }
}

#[derive(Clone)]
struct ByLength;

impl<K> Weighter<K, Arc<Kept>> for ByLength {
    fn weight(&self, _: &K, part: &Arc<Kept>) -> u64 {
        let notes = part.flat.notes.iter().map(|(_, note)| match note {
            Note::Instance(instance) => size_of::<(usize, Note)>() + instance.data.len(),
            _ => size_of::<(usize, Note)>(),
        });
        (OVERHEAD + part.flat.html.len() + notes.sum::<usize>()) as u64
    }
}

impl Memo {
    /// A cache of about `max_bytes` at most. Past that, the least useful parts make way.
    pub fn new(max_bytes: usize) -> Self {
        let mut options = OptionsBuilder::new();
        // One shard, so that a single part may take nearly all the room.
        options.shards(1).weight_capacity(max_bytes as u64);
        options.estimated_items_capacity((max_bytes / 1024).clamp(1, 1 << 16));
        let parts = match options.build() {
            Ok(options) => Cache::with_options(
                options,
                ByLength,
                RandomState::new(),
                DefaultLifecycle::default(),
            ),
            Err(_) => Cache::with(1, 0, ByLength, RandomState::new(), DefaultLifecycle::default()),
        };
        Self(Arc::new(Inner { parts, hashers: Default::default() }))
    }

    /// The part that this line made for `key`, or else what `render` makes now.
    #[track_caller]
    pub fn part<R: Render>(&self, key: impl Hash, render: impl FnOnce() -> R) -> View {
        let key = (Location::caller(), key);
        let key = self.0.hashers.each_ref().map(|hasher| hasher.hash_one(&key));
        if let Some(part) = self.0.parts.get(&key) {
            return part.view();
        }
        let alone = Position::default();
        let view = alone.run(|| View::of(render()));
        view.inside(Wrapper::Memo(Keep { memo: self.clone(), key, alone }))
    }

    /// Forgets every part.
    pub fn clear(&self) {
        self.0.parts.clear();
    }
}

/// Where a part goes once it has been rendered.
pub(super) struct Keep {
    memo: Memo,
    key: [u64; 2],
    /// The page of its own that it is rendered in.
    pub(super) alone: Position,
}

impl Keep {
    /// Stores it unless something in it failed, and gives it as it stands at `place`.
    pub(super) fn finish(self, flat: Flat, has_failed: bool, place: &Position) -> Flat {
        let part = Kept { flat, id_prefix: self.alone.page.ids.prefix().map(str::to_owned) };
        let placed = part.placed(place);
        if !has_failed {
            self.memo.0.parts.insert(self.key, Arc::new(part));
        }
        placed
    }
}

impl PartialEq for Memo {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Memo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = &self.0.parts;
        f.debug_struct("Memo").field("parts", &parts.len()).field("bytes", &parts.weight()).finish()
    }
}
