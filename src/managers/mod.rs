//! The package managers.

pub mod yarn;
