//! The task behind a source.

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot};

use super::mirror::Mirror;
use super::{SourceError, Store};

pub(super) type Reply<T> = oneshot::Sender<Result<T, SourceError>>;

pub(super) enum Command {
    Sync(Reply<()>),
    Put(String, Bytes, Reply<()>),
    Remove(String, Reply<bool>),
}

pub(super) struct Follower<S, V> {
    pub(super) store: S,
    pub(super) mirror: Mirror<V>,
}

impl<S: Store, V: Clone + PartialEq + Send + Sync + 'static> Follower<S, V> {
    /// Runs until the source is dropped.
    pub(super) async fn run(mut self, mut commands: mpsc::Receiver<Command>) {
        loop {
            let command = tokio::select! {
                command = commands.recv() => command,
                () = self.store.changed() => {
                    if let Err(outage) = self.catch_up(false).await {
                        refuse_waiting(&mut commands, &outage);
                    }
                    continue;
                }
            };
            // The caller may have stopped waiting.
            match command {
                Some(Command::Sync(reply)) => drop(reply.send(self.sync().await)),
                Some(Command::Put(name, contents, reply)) => {
                    drop(reply.send(self.put(&name, contents).await));
                }
                Some(Command::Remove(name, reply)) => drop(reply.send(self.remove(&name).await)),
                None => return,
            }
            if let Some(outage) = self.mirror.outage() {
                refuse_waiting(&mut commands, &outage);
            }
        }
    }

    async fn catch_up(&mut self, at_once: bool) -> Result<(), SourceError> {
        let changes = self.store.read(at_once).await;
        self.mirror.set_outage(changes.as_ref().err());
        self.mirror.apply(changes?).await;
        Ok(())
    }

    async fn sync(&mut self) -> Result<(), SourceError> {
        self.catch_up(true).await?;
        self.mirror.entries.only.as_ref().map_or(Ok(()), |name| self.mirror.status(name))
    }

    async fn put(&mut self, name: &str, contents: Bytes) -> Result<(), SourceError> {
        self.mirror.entries.admit(name)?;
        // First, so that it is tried against what the store holds now.
        self.catch_up(false).await?;
        self.mirror.check(name, contents.clone()).await?;
        self.store.write(name, Some(contents)).await?;
        self.catch_up(false).await?;
        self.mirror.status(name)
    }

    async fn remove(&mut self, name: &str) -> Result<bool, SourceError> {
        let entries = &self.mirror.entries;
        if entries.only.is_some() {
            let reason = "a watched file can be replaced, but not removed";
            return Err(SourceError::invalid(entries.place(name), reason));
        } else if entries.admit(name).is_err() {
            return Ok(false);
        }
        self.catch_up(false).await?;
        let was_there = self.store.write(name, None).await?;
        self.catch_up(false).await?;
        self.mirror.status(name).map(|()| was_there)
    }
}

/// Those that have waited for one attempt to time out do not each wait for another.
fn refuse_waiting(commands: &mut mpsc::Receiver<Command>, outage: &SourceError) {
    while let Ok(command) = commands.try_recv() {
        match command {
            Command::Sync(reply) | Command::Put(.., reply) => drop(reply.send(Err(outage.clone()))),
            Command::Remove(_, reply) => drop(reply.send(Err(outage.clone()))),
        }
    }
}
