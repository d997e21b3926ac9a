//! The command line, its messages, and the pipelines that call it.

mod errors;
mod interface;
mod warnings;
