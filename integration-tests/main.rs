//! The real binary, real Yarn and real offline installs, against a loopback HTTPS registry.

mod bun;
mod classic;
mod code_execution;
mod credentials;
mod detection;
mod drop_in;
mod engine;
mod focus;
mod guards;
mod hardened;
mod interruption;
mod limits;
mod network;
mod odd_files;
mod offline_install;
mod paths;
mod platforms;
mod sbom;
mod sealed_output;
mod store;
mod support;
mod tekton;
mod toolchain;
