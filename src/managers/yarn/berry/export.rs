//! What a converter to another lockfile format may read of a project.

use super::{Lockfile, Project};
use crate::error::Result;
use crate::managers::yarn::inventory::Inventory;
use crate::net::RegistryUrl;
use crate::pipeline::Context;
use crate::text::Node;

impl Project {
    /// Yarn's graph, with every archive verified. The archives stay in the context's work folder.
    pub async fn verified_graph(&self, context: &Context<'_>) -> Result<Inventory> {
        let (node, toolchain) = self.acquire_tools(context).await?;
        self.fetch(context, &node, &toolchain, &context.work).await
    }

    pub fn lockfile(&self) -> &Lockfile {
        &self.lockfile
    }

    /// One of the settings that the lockfile depends on, such as `catalogs`.
    pub fn setting(&self, name: &str) -> &Node {
        self.options.carried_over.get(name).unwrap_or(&Node::Empty)
    }

    /// `None` if it is Yarn's own default.
    pub fn default_registry(&self) -> Option<&RegistryUrl> {
        self.registries.default.as_ref()
    }
}
