//! `prefetch export`

use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::args::Global;
use super::fetch_deps::Downloads;
use super::shell::{self, Shell};
use super::signals::run_until_stopped;
use crate::error::{Error, IoContext, Kind, Result, count};
use crate::export::bun;
use crate::output::record::to_json;
use crate::package::platform::Platform;
use crate::request::input::ProjectInput;
use crate::request::network::OperatorNetwork;
use crate::request::variables::PassedVariables;
use crate::request::{Engine, Purpose, Request};
use crate::sandbox::Sandbox;
use crate::sbom;
use crate::source::links;
use crate::warning::Warning;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    format: Format,
}

#[derive(clap::Subcommand)]
enum Format {
    /// Write a `bun.lock` with the versions that a Yarn 3 or 4 lockfile pins
    #[command(after_help = "Example:
  prefetch export bun --source ./app
  cd app && bun install --frozen-lockfile")]
    Bun(BunArgs),
}

#[derive(clap::Args)]
struct BunArgs {
    /// The folder that holds `yarn.lock`. Nothing in it is run
    #[arg(long, value_name = "DIR", default_value = ".")]
    source: PathBuf,
    /// The file to write [default: `bun.lock` in the source folder]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    downloads: Downloads,
}

pub fn run(Args { format: Format::Bun(args) }: Args, global: &Global, shell: &Shell) -> Result<()> {
    if let Some(folder) = args.output.as_deref().and_then(Path::parent) {
        links::refuse_in_source(folder, &args.source)?;
    }
    let output = args.output.unwrap_or_else(|| args.source.join("bun.lock"));
    if !args.force && output.symlink_metadata().is_ok() {
        return Err(exists(&output));
    }
    let mut config = global.config(Some(&args.source))?;
    args.downloads.overrule(&mut config);
    let Downloads { registry, pass_env, cache_dir, no_cache, .. } = args.downloads;
    let request = Request {
        purpose: Purpose::Export,
        projects: vec![ProjectInput { path: ".".to_owned(), workspaces: Vec::new() }],
        source: args.source,
        output,
        sandbox: Sandbox::probe(config.sandbox)?,
        network: OperatorNetwork::read(registry, &config)?,
        variables: PassedVariables::from_environment(&pass_env),
        engine: Engine::Native,
        hardened: false,
        production: false,
        // A lockfile serves every platform, so each package needs its hash.
        platforms: vec![Platform::ANY],
        store: config.store_dir(cache_dir).filter(|_| !no_cache),
        ship_toolchain: false,
        sbom_format: sbom::Format::Cyclonedx,
        config,
    };
    let export = run_until_stopped(bun::export(&request, &request.projects[0], shell))?;
    write(&request.output, &export.lockfile, args.force)?;
    let packages = count(export.packages, "package", "packages");
    tracing::info!("wrote {packages} to `{}`", request.output.display());
    if export.edits.reasons.is_empty() {
        tracing::info!("next: bun install --frozen-lockfile");
        return Ok(());
    }
    for reason in &export.edits.reasons {
        Warning::BunManifestEdits.emit(reason);
    }
    shell::emit(to_json(&export.edits.patches)?, None)?;
    tracing::info!(
        "next: merge the printed JSON into each file that it names (`null` removes a field), \
         then run `bun install --frozen-lockfile`"
    );
    Ok(())
}

/// By renaming, so that a symlink which the repository left at `path` is never followed.
fn write(path: &Path, text: &str, force: bool) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut file = tempfile::Builder::new()
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder.unwrap_or(Path::new(".")))
        .at("write", path)?;
    file.write_all(text.as_bytes()).at("write", path)?;
    match if force { file.persist(path) } else { file.persist_noclobber(path) } {
        Err(failure) if failure.error.kind() == io::ErrorKind::AlreadyExists => Err(exists(path)),
        outcome => outcome.map(drop).map_err(io::Error::from).at("write", path),
    }
}

fn exists(path: &Path) -> Error {
    Kind::Usage
        .error(format!("`{}` already exists", path.display()))
        .hint("pass `--force` to replace it, or name another file with `--output`")
}
