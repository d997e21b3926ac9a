//! One fetch, from the request to the published output.
//!
//! ```text
//! source ─► read and vet ─► fetch ─► Yarn confirms ─► describe ─► publish
//! ```
//!
//! Every project is vetted before anything is downloaded, and only the last step changes the output.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::error::{Kind, Result};
use crate::managers::yarn::{self, Project, Tally};
use crate::net::Client;
use crate::output::environment::BuildConfig;
use crate::output::record::to_json;
use crate::output::{BUILD_CONFIG, Draft, SBOM};
use crate::request::Request;
use crate::sbom::{Heading, Sbom};
use crate::source::git::Origin;
use crate::source::{InnerPath, Source, links};
use crate::store::{Facts, Key, Store};
use crate::warning::Warning;

/// The caller's display of how far the downloads have come.
pub trait Progress {
    fn start(&self, total: usize);
    fn advance(&self);
    fn finish(&self);
}

/// What the projects of one run share.
pub struct Context<'a> {
    pub request: &'a Request,
    pub source: &'a Source,
    pub client: Client,
    pub store: Arc<Store>,
    /// A folder for work in progress, which goes away with the run.
    pub work: PathBuf,
    pub progress: &'a dyn Progress,
    lanes: [Semaphore; 2],
    restoring: Semaphore,
}

impl<'a> Context<'a> {
    pub fn new(
        request: &'a Request,
        source: &'a Source,
        work: PathBuf,
        progress: &'a dyn Progress,
    ) -> Result<Self> {
        let Request { config, network, .. } = request;
        if let Some(dir) = &request.store {
            Store::refuse_links_in(dir, source.root())?;
        }
        let client =
            Client::new(network.access.clone(), config.timing, config.limits, work.clone());
        let store = Arc::new(Store::open(request.store.as_deref()));
        // A large job spreads its own work over the cores, so two at a time keep them all busy.
        let lanes = [Semaphore::new(cores()), Semaphore::new(cores().min(2))];
        // With a warm store Yarn's one thread is the slowest part, so leave it a core.
        let restoring = Semaphore::new((cores() - 1).max(1));
        Ok(Self { request, source, client, store, work, progress, lanes, restoring })
    }

    /// Runs CPU-bound work off the event loop. Large jobs have a lane of their own, so that they
    /// never queue behind a thousand small ones and end the run alone.
    pub async fn compute<T: Send + 'static>(
        &self,
        bytes: u64,
        job: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        const LARGE: u64 = 1 << 20;
        let _turn = self.lanes[usize::from(bytes >= LARGE)].acquire().await;
        blocking(job).await
    }

    /// Copies an archive out of the store, if it has a sound one under `key`.
    pub async fn restore(&self, key: Option<&Key>, target: &Path) -> Result<Option<Facts>> {
        let Some(key) = key.filter(|key| self.store.has(key)).cloned() else { return Ok(None) };
        let (store, target) = (self.store.clone(), target.to_owned());
        let _turn = self.restoring.acquire().await;
        blocking(move || store.restore(&key, &target)).await
    }

    /// How many packages are in flight at once. Each can hold a socket and a few files open.
    pub fn concurrency(&self) -> usize {
        let files = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
        let affordable =
            files.and_then(|files| usize::try_from(files / 8).ok()).unwrap_or(usize::MAX);
        self.request.config.concurrency.get().min(affordable.max(1))
    }
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

async fn blocking<T: Send + 'static>(
    job: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(job).await;
    outcome.map_err(|cause| Kind::Unexpected.error("a worker thread failed").cause(cause))?
}

pub async fn fetch(request: &Request, progress: &dyn Progress) -> Result<Tally> {
    let heading = Heading::new(None)?;
    let source = Source::open(&request.source, request.config.limits)?;
    links::refuse_in_source(&request.output, source.root())?;
    let mut projects = Vec::new();
    for input in &request.projects {
        projects.push(Project::read(&source, input, request).await?);
    }
    yarn::vet_together(&projects)?;
    let variables = yarn::environment::variables(&projects, request, &source);

    let output = request.output.clone();
    let (draft, origin) =
        tokio::join!(blocking(move || Draft::begin(&output)), Origin::of(&source, request.sandbox));
    let mut draft = draft?;
    if origin.is_none() {
        Warning::NoGitOrigin.emit(
            "the source is not a git checkout with a commit and an `origin`, \
             so local packages get no `vcs_url` in the SBOM",
        );
    }
    let context = Context::new(request, &source, draft.work(), progress)?;
    let mut sbom = Sbom::new();
    let tally = yarn::fetch(&projects, &context, origin.as_ref(), &mut draft, &mut sbom).await?;

    let documents = [
        (SBOM, to_json(&sbom.render(request.sbom_format, &heading))?),
        (BUILD_CONFIG, to_json(&BuildConfig::new(variables))?),
    ];
    for (name, json) in documents {
        draft.write(InnerPath::root().child(name), json.as_bytes(), None)?;
    }
    draft.publish()?;
    Ok(tally)
}
