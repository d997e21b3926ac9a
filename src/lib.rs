//! Downloads what a Yarn lockfile pins, without running any of the project's code.
//!
//! The command line is the interface, so [`run`] is the only public item. To follow a fetch from
//! start to end, begin in `pipeline.rs`.

mod bun;
mod cli;
mod digest;
mod error;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod invariants;
mod limits;
mod net;
mod npm;
mod output;
mod pipeline;
mod request;
mod sandbox;
mod sbom;
mod scratch;
mod secret;
mod source;
mod spool;
mod store;
mod text;
mod warning;
mod yarn;

pub use cli::run;
