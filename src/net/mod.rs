//! The one HTTP client. Every byte of a fetch comes through here: Yarn has no network of its own.

mod client;
mod credentials;
mod fault;
mod registry_url;
mod transport;

pub use client::{Client, Expect, Get, Timing};
pub use credentials::{Credential, Keyring, Login};
pub use registry_url::{RegistryUrl, publishable};
pub use transport::{HostGlob, Operator, Pem, ProjectRules, Transport};
