//! Yarn 3 and 4.
//!
//! A project is vetted first (`settings`, `policy`). Then Yarn starts on a staged copy (`stage`,
//! `install`) while the `engine` fills its cache, and at last Yarn checks every archive.

pub mod archive;
mod audit;
pub mod cache_key;
mod engine;
mod export;
mod fetch;
mod graph;
mod install;
mod listing;
pub mod locator;
pub mod lockfile;
mod policy;
mod settings;
mod stage;
mod zero_installs;

pub use lockfile::Lockfile;
pub use settings::Settings;

use self::locator::Dialect;
use self::policy::Local;
use self::settings::{Options, Registries};
use super::variant::{Detected, Release};
use crate::error::{Kind, Result};
use crate::output::Draft;
use crate::package::platform::Platform;
use crate::request::input::ProjectInput;
use crate::request::{Engine, Purpose, Request};
use crate::source::{InnerPath, Source};
use crate::warning::Warning;

pub const GLOBAL_FOLDER: &str = "deps/yarn";
pub const CACHE: &str = "deps/yarn/cache";

pub struct Project {
    pub(super) detected: Detected,
    pub(super) options: Options,
    lockfile: Lockfile,
    registries: Registries,
    local: Local,
    /// The entries of the workspaces that were asked for; empty for all.
    focus: Vec<usize>,
    platforms: Vec<Platform>,
    hardened: bool,
}

impl Project {
    pub(super) async fn vet(
        source: &Source,
        detected: Detected,
        settings: &Settings<'_>,
        input: &ProjectInput,
        request: &Request,
    ) -> Result<Self> {
        let Detected { folder, release, .. } = &detected;
        if !request.config.berry_enabled {
            return Err(Kind::Rejected
                .error(format!(
                    "`{folder}` uses Yarn {}, and `yarn.enabled` is off",
                    release.version
                ))
                .hint("set `yarn.enabled` to `true` in the configuration"));
        }
        let settings = settings.confined(source)?;
        let options = Options::read(&settings, &release.version)?;
        let registries = Registries::read(&settings, source, &request.network)?;
        let lockfile = Lockfile::parse(&detected.lockfile.document, &source.limits)?;
        let local = policy::vet(source, &detected, &lockfile, &options, request.purpose)?;
        policy::check_checksums(
            &lockfile,
            &detected.lockfile.path,
            &options.cache_key,
            request.config.mode,
        )?;
        if request.purpose == Purpose::Build {
            zero_installs::refuse(source, request.sandbox, folder, &options).await?;
        }

        for dependency in local.shadowed.iter().filter(|_| request.production) {
            Warning::ProductionRangeUnlocked.emit(format!(
"{dependency} has another range in `devDependencies`, and Yarn locks only that one; \
                 a production install will need the network until they are the same"
));
        }

        let hardened = request.hardened || options.hardened;
        if hardened && request.engine == Engine::Yarn && release.version.major() < 4 {
            return Err(Kind::Usage
                .error(format!("Yarn {} has no hardened mode", release.version))
                .hint("drop `--engine yarn`: the native engine does the same checks itself"));
        }
        let focus = graph::find_workspaces(&lockfile, &input.workspaces, folder)?;
        let platforms = platforms(request, &options, &lockfile);
        Ok(Self { detected, options, lockfile, registries, local, focus, platforms, hardened })
    }

    fn dialect(&self) -> Dialect {
        if self.is_yarn_4() { Dialect::Yarn4 } else { Dialect::Yarn3 }
    }

    pub(super) fn is_yarn_4(&self) -> bool {
        self.detected.release.version.major() >= 4
    }
}

fn platforms(request: &Request, options: &Options, lockfile: &Lockfile) -> Vec<Platform> {
    let wanted = &options.supported_architectures;
    if request.platforms.is_empty() {
        return [Platform::any_linux(), Platform::host()]
            .into_iter()
            .chain(wanted.clone())
            .collect();
    }
    let mut conditions = lockfile.entries.iter().filter_map(|entry| entry.conditions.as_ref());
    if conditions
        .any(|conditions| conditions.fit_any(wanted) && !conditions.fit_any(&request.platforms))
    {
        Warning::PlatformsNarrowed.emit(
            "`--platform` leaves out packages that the project's `supportedArchitectures` may ask \
             for, and Yarn cannot install offline without them",
        );
    }
    request.platforms.clone()
}

/// Yarn 4 creates these folders on every install, which fails on a read-only mount unless they exist.
pub(super) fn lay_out(release: &Release, draft: &mut Draft) -> Result<()> {
    draft.add_folder(&InnerPath::root().child(CACHE))?;
    let index = InnerPath::root().child(GLOBAL_FOLDER).child("index");
    let shards = (0..=u8::MAX).filter(|_| release.version.major() >= 4);
    shards.into_iter().try_for_each(|shard| draft.add_folder(&index.child(&format!("{shard:02x}"))))
}
