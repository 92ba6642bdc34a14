//! The reconciler on its own, against a host that keeps a set of names and logs what it is told.

mod boundaries;
mod fake;
mod hooks;
mod identity;
mod planning;
mod transactions;
mod work;
