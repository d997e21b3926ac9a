//! Yarn, in both generations: a function from a project to archives, variables and components.

pub mod berry;
pub mod classic;
pub mod environment;
pub mod inventory;
mod lockfile;
pub mod refusals;
pub mod variant;
mod workspaces;

use std::collections::BTreeSet;

pub use lockfile::seal;

use self::inventory::{Inventory, Supply};
use self::variant::{Detected, Variant};
use crate::error::{Kind, Result};
use crate::output::Draft;
use crate::package::downloaders;
use crate::pipeline::Context;
use crate::request::Request;
use crate::request::input::ProjectInput;
use crate::sbom::Sbom;
use crate::source::git::Origin;
use crate::source::{InnerPath, Source};
use crate::toolchain::{self, Toolchain};

/// A project that has been read and vetted.
pub enum Project {
    Berry(Box<berry::Project>),
    Classic(Box<classic::Project>),
}

/// What a fetch did, for its summary.
#[derive(Default)]
pub struct Tally {
    pub downloaded: usize,
    pub from_store: usize,
    pub patched: usize,
    pub made_by_yarn: usize,
    pub unpinned: usize,
    pub not_fetched: usize,
}

impl Project {
    pub async fn read(source: &Source, input: &ProjectInput, request: &Request) -> Result<Self> {
        let folder = source.confine(&InnerPath::root(), &input.path, "the input's `path`")?;
        let folder = source.follow(&folder)?;
        if !source.is_dir(&folder) {
            return Err(Kind::InvalidInput
                .error(format!(
                    "the input's `path` is not a folder in the source: `{}`",
                    input.path
                ))
                .hint("give the folder that holds `yarn.lock`, relative to `--source`"));
        }
        let settings = berry::Settings::read(source, &folder, &request.variables)?;
        let detected = variant::detect(source, &folder, &settings)?;
        Ok(match detected.variant {
            Variant::Berry => Self::Berry(
                berry::Project::vet(source, detected, &settings, input, request).await?.into(),
            ),
            Variant::Classic => {
                Self::Classic(classic::Project::vet(source, detected, input, request)?.into())
            }
        })
    }

    fn detected(&self) -> &Detected {
        match self {
            Self::Berry(project) => &project.detected,
            Self::Classic(project) => &project.detected,
        }
    }
}

/// Refuses projects that are fine alone, but cannot share one output.
pub fn vet_together(projects: &[Project]) -> Result<()> {
    let classics = projects.iter().filter_map(|project| match project {
        Project::Classic(project) => Some(&**project),
        Project::Berry(_) => None,
    });
    let classics: Vec<_> = classics.collect();
    if classics.len() < projects.len() {
        classics.iter().try_for_each(|project| project.refuse_if_it_names_a_mirror())?;
    }
    classic::refuse_collisions(classics)
}

pub async fn fetch(
    projects: &[Project],
    context: &Context<'_>,
    origin: Option<&Origin>,
    draft: &mut Draft,
    sbom: &mut Sbom,
) -> Result<Tally> {
    let (mut tally, mut shipped) = (Tally::default(), BTreeSet::new());
    for project in projects {
        let Detected { folder, release, lockfile, .. } = project.detected();
        tracing::info!("fetching for `{folder}` (Yarn {})", release.version);
        let work = tempfile::tempdir_in(&context.work).map(tempfile::TempDir::keep);
        let work = crate::error::IoContext::at(work, "create a folder in", &context.work)?;
        let ship = context.request.ship_toolchain;
        let (inventory, toolchain): (Inventory, _) = match project {
            Project::Berry(project) => {
                let (node, toolchain) = project.acquire_tools(context).await?;
                let inventory = project.fetch(context, &node, &toolchain, &work).await?;
                berry::lay_out(release, draft)?;
                (inventory, Some(toolchain).filter(|_| ship))
            }
            Project::Classic(project) => {
                let toolchain =
                    if ship { Some(Toolchain::acquire(release, context).await?) } else { None };
                draft.add_folder(&InnerPath::root().child(classic::MIRROR))?;
                (project.fetch(context, &work).await?, toolchain)
            }
        };
        for (package, archive) in inventory.archives() {
            if shipped.insert((archive.target.clone(), archive.facts.sha512)) {
                draft.adopt(
                    archive.target.clone(),
                    &archive.file,
                    archive.facts.sha512,
                    &package.label,
                )?;
                tally.count(archive.supply, package.pinned);
            }
        }
        tally.not_fetched += inventory.packages.iter().filter(|package| package.skipped).count();
        downloaders::warn(inventory.archives().map(|(_, archive)| &archive.facts.about));
        inventory.describe(origin, context.request, sbom);
        draft.seal_lockfile(lockfile.path.clone(), inventory.seal);
        if let Some(toolchain) = toolchain {
            toolchain.ship(draft, sbom)?;
        }
    }
    if context.request.ship_toolchain {
        toolchain::ship_launcher(
            projects.iter().map(|project| &project.detected().release),
            draft,
        )?;
    }
    Ok(tally)
}

impl Tally {
    fn count(&mut self, supply: Supply, pinned: bool) {
        *match supply {
            Supply::Downloaded => &mut self.downloaded,
            Supply::Store => &mut self.from_store,
            Supply::Patched => &mut self.patched,
            Supply::Yarn => &mut self.made_by_yarn,
        } += 1;
        self.unpinned += usize::from(!pinned);
    }
}
