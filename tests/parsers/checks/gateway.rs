//! The files of the gateway that read a tenant. They find each other at the crate's root, so it has
//! to import all of this module.
#![allow(dead_code, reason = "only their parsing is used")]

#[path = "../../../gateway/src/config.rs"]
pub(crate) mod config;
#[path = "../../../gateway/src/domains.rs"]
pub(crate) mod domains;
#[path = "../../../gateway/src/folders.rs"]
pub(crate) mod folders;
#[path = "../../../gateway/src/upstream.rs"]
pub(crate) mod upstream;

/// In place of the gateway's, which would bring in the whole program.
pub(crate) mod settings {
    #[derive(Clone, Copy)]
    pub(crate) struct Abilities {
        pub(crate) has_tls: bool,
        pub(crate) has_acme: bool,
    }
}
