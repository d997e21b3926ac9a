//! Standing in for Hermeto.

mod calls;
mod handover;
mod markers;
mod tekton;
