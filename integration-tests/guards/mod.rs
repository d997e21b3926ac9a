//! What a repository must not be able to do.

mod allowed_hosts;
mod links;
mod sandbox;
