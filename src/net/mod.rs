//! The one HTTP client. Every package comes through here: Yarn has no network of its own.

mod allowed_hosts;
mod client;
mod credentials;
mod fault;
mod operator;
mod pem;
mod project_rules;
mod registry_url;
mod timing;
mod transport;

pub use allowed_hosts::AllowedHost;
pub use client::{Client, Expect, Get};
pub use credentials::{Credential, Keyring, Login};
pub use operator::{ALLOW_HOST_HINT, Operator, ProxyVariables, host_and_port};
pub use pem::Pem;
pub use project_rules::{HostGlob, HostRule, ProjectRules};
pub use registry_url::{RegistryUrl, publishable};
pub use timing::Timing;
pub use transport::{Proxies, Transport};
