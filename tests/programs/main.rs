//! Whole programs, built and run as their users would: the examples, and crates of their own.
#![cfg(unix)]

mod browser;
mod downstream;
mod examples;
#[cfg(feature = "markdown")]
#[path = "../support/folder.rs"]
mod folder;
#[cfg(feature = "full")]
mod inspector;
mod macro_errors;
mod pages;
#[path = "../support/process.rs"]
mod process;
#[cfg(feature = "markdown")]
mod site;
#[path = "../support/mod.rs"]
mod support;
mod todo;
mod views;
