//! How bytes arrive: over the network, or from the store.

mod network;
mod store;
