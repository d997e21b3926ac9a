//! The command line, its messages, and the pipelines that call it.

mod drop_in;
mod errors;
mod tekton;
mod warnings;
