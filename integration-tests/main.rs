//! The real binary, real Yarn and real offline installs, against a loopback HTTPS registry.

mod cli;
mod export;
mod fetch;
mod guards;
mod output;
mod support;
mod yarn;
