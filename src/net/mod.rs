//! The one HTTP client. Every byte of a fetch comes through here: Yarn has no network of its own.

mod allowed_hosts;
mod client;
mod credentials;
mod fault;
mod registry_url;
mod transport;

pub use allowed_hosts::AllowedHost;
pub use client::{Client, Expect, Get, Timing};
pub use credentials::{Credential, Keyring, Login};
pub use registry_url::{RegistryUrl, publishable};
pub use transport::{
    ALLOW_HOST_HINT, HostGlob, Operator, Pem, ProjectRules, Transport, host_and_port,
};
