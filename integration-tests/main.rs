//! The real binary, real Yarn and real offline installs, against a loopback HTTPS registry.

mod code_execution;
mod detection;
mod engine;
mod offline_install;
mod paths;
mod support;
