//! The one HTTP client. Every package comes through here: Yarn has no network of its own.

mod allowed_hosts;
mod body;
mod client;
mod credentials;
mod fault;
mod keyring;
mod logins;
mod operator;
mod pem;
mod project_rules;
mod registry_url;
mod request;
mod timing;
mod transport;
mod url_prefix;

pub use allowed_hosts::AllowedHost;
pub use body::Body;
pub use client::{Answer, Client};
pub use credentials::{Credential, Login};
pub use fault::Fault;
pub use keyring::Keyring;
pub use logins::{ListedLogin, Logins, NpmSetting};
pub use operator::{ALLOW_HOST_HINT, Operator, ProxyVariables, host_and_port};
pub use pem::Pem;
pub use project_rules::{HostGlob, HostRule, ProjectRules};
pub use registry_url::{RegistryUrl, publishable};
pub use request::{Expect, Get, GitProtocol, Trust};
pub use timing::Timing;
pub use transport::{Proxies, Transport};
pub use url_prefix::UrlPrefix;
