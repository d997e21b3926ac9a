//! `prefetch fetch-deps`

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::args::Global;
use super::shell::Shell;
use super::signals::run_until_stopped;
use crate::error::{Result, count};
use crate::managers::yarn::Tally;
use crate::net::{AllowedHost, RegistryUrl};
use crate::package::platform::Platform;
use crate::request::config::Config;
use crate::request::network::OperatorNetwork;
use crate::request::variables::PassedVariables;
use crate::request::{Engine, Purpose, Request, input};
use crate::sandbox::Sandbox;
use crate::warning::Warning;
use crate::{pipeline, sbom};

#[derive(clap::Args)]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub struct Args {
    /// `yarn`, JSON such as `{"type":"yarn","path":"web"}`, a list of those, or a file of JSON
    input: String,
    /// The repository. Nothing outside it is read, and nothing in it is changed or run
    #[arg(long, value_name = "DIR", default_value = ".")]
    source: PathBuf,
    /// Where to put the archives, the SBOM and Yarn
    #[arg(long, value_name = "DIR", default_value = "./prefetch-output")]
    output: PathBuf,
    /// Also check the lockfile against the registry
    #[arg(long)]
    hardened: bool,
    /// Fetch only what this workspace needs; may be repeated
    #[arg(long, value_name = "NAME")]
    workspace: Vec<String>,
    /// Leave out development dependencies
    #[arg(long)]
    production: bool,
    /// `host`, `all` or `OS/CPU[/LIBC]`; may be repeated [default: every Linux, the host and the
    /// project's `supportedArchitectures`]
    #[arg(long, value_delimiter = ',')]
    platform: Vec<Platform>,
    /// What turns tarballs into Yarn's zips
    #[arg(long, default_value = "native")]
    engine: Engine,
    /// Leave Yarn itself out of the output
    #[arg(long)]
    no_toolchain: bool,
    /// The format of `bom.json`
    #[arg(long, value_name = "FORMAT", default_value = "cyclonedx", ignore_case = true)]
    sbom_output_type: sbom::Format,
    /// Mark SBOM components as Hermeto does, for release policies that key on it
    #[arg(long)]
    hermeto_markers: bool,
    #[command(flatten)]
    downloads: Downloads,
    /// Hermeto's old flags, which never bore on Yarn.
    #[arg(long = input::HERMETO_FLAGS[0], aliases = &input::HERMETO_FLAGS[1..], hide = true, action = clap::ArgAction::Count)]
    hermeto_flags: u8,
}

/// The options of every command that downloads.
#[derive(clap::Args)]
pub struct Downloads {
    /// Use this registry in place of the project's default one
    #[arg(long, value_name = "URL")]
    pub registry: Option<RegistryUrl>,
    /// Let `${NAME}` in the project's settings see this variable; may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = variable_name)]
    pub pass_env: Vec<String>,
    /// Where to keep verified archives between runs [default: `~/.cache/prefetch`]
    #[arg(long, value_name = "DIR")]
    pub cache_dir: Option<PathBuf>,
    /// Neither read nor write that store
    #[arg(long)]
    pub no_cache: bool,
    /// Contact only your registry and this host, such as `*.example.org`; may be repeated
    #[arg(long, value_name = "HOST", value_delimiter = ',')]
    allow_host: Vec<AllowedHost>,
    /// Fail if the kernel cannot confine Yarn and git
    #[arg(long)]
    require_sandbox: bool,
}

impl Downloads {
    /// Lays the flags that have a configuration key over `config`.
    pub fn overrule(&self, config: &mut Config) {
        if !self.allow_host.is_empty() {
            config.allowed_hosts.clone_from(&self.allow_host);
        }
        config.sandbox.required |= self.require_sandbox;
    }
}

fn variable_name(text: &str) -> Result<String, &'static str> {
    match text.split_once('=') {
        Some((_, value)) => {
            crate::secret::hide(value);
            Err("give only the name, and set the value in the environment")
        }
        None => Ok(text.to_owned()),
    }
}

pub fn run(args: Args, global: &Global, shell: &Shell) -> Result<()> {
    let started = Instant::now();
    if args.hermeto_flags > 0 {
        Warning::DeprecatedOption
            .emit(format!("`--{}` have no effect", input::HERMETO_FLAGS.join("`, `--")));
    }
    let mut config = global.config(Some(&args.source))?;
    config.hermeto_markers |= args.hermeto_markers;
    let mut projects = input::parse(&args.input, &config.limits)?;
    for project in &mut projects {
        project.workspaces.extend(args.workspace.clone());
    }
    args.downloads.overrule(&mut config);
    let Downloads { registry, pass_env, cache_dir, no_cache, .. } = args.downloads;
    let request = Request {
        purpose: Purpose::Build,
        projects,
        source: args.source,
        output: args.output,
        sandbox: Sandbox::probe(config.sandbox)?,
        network: OperatorNetwork::read(registry, &config)?,
        variables: PassedVariables::from_environment(&pass_env),
        engine: args.engine,
        hardened: args.hardened,
        production: args.production,
        platforms: args.platform,
        store: config.store_dir(cache_dir).filter(|_| !no_cache),
        ship_toolchain: !args.no_toolchain,
        sbom_format: args.sbom_output_type,
        config,
    };
    let tally = run_until_stopped(pipeline::fetch(&request, shell))?;
    summarise(&tally, &request.output, started);
    Ok(())
}

fn summarise(tally: &Tally, output: &Path, started: Instant) {
    let supplies = [
        (tally.downloaded, "downloaded"),
        (tally.from_store, "from the store"),
        (tally.patched, "patched"),
        (tally.made_by_yarn, "made by Yarn"),
    ];
    let total = count(supplies.iter().map(|(number, _)| number).sum(), "archive", "archives");
    let parts = supplies
        .iter()
        .filter(|(number, _)| *number > 0)
        .map(|(number, how)| format!("{number} {how}"));
    let parts = Some(parts.collect::<Vec<_>>().join(", ")).filter(|parts| !parts.is_empty());
    let (output, seconds) = (output.to_string_lossy(), started.elapsed().as_secs_f64());
    tracing::info!(
        "wrote {total} to `{output}` in {seconds:.1} s{}",
        parts.map(|parts| format!(": {parts}")).unwrap_or_default()
    );
    if tally.unpinned > 0 {
        tracing::info!(
            "{} no checksum in the lockfile, as marked in the SBOM",
            count(tally.unpinned, "archive has", "archives have")
        );
    }
    if tally.not_fetched > 0 {
        tracing::info!(
            "left out {} for other platforms; see `--platform`",
            count(tally.not_fetched, "package", "packages")
        );
    }
    let quoted = shlex::try_quote(&output).unwrap_or(output.clone());
    tracing::info!("next: prefetch generate-env {quoted} --output prefetch.env");
}
