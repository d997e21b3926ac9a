//! Yarn projects: what is fetched for them, and that it installs offline.

mod classic;
mod detection;
mod engine;
mod focus;
mod odd_files;
mod offline_install;
mod platforms;
mod toolchain;
