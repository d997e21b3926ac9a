//! The packers against the real ones.
