//! Gets a Yarn release from Corepack's cache, or has Corepack download it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use tokio::process::Command;

use super::{Node, Toolchain, check_pins};
use crate::digest::Sha512;
use crate::error::{Kind, Result};
use crate::managers::yarn::variant::{Release, Variant};
use crate::package::{Algorithm, Integrity};
use crate::pipeline::Context;
use crate::request::config::user_cache;
use crate::request::variable;
use crate::scratch::Scratch;
use crate::source::InnerPath;

/// Besides `COREPACK_*`, what Corepack needs to reach the network as the operator intends.
const NETWORK_VARIABLES: [&str; 8] = [
    "ALL_PROXY",
    "HTTP_PROXY",
    "HTTPS_PROXY",
    "NO_PROXY",
    "NODE_EXTRA_CA_CERTS",
    "NODE_USE_ENV_PROXY",
    "SSL_CERT_DIR",
    "SSL_CERT_FILE",
];

const SYSTEM_ROOTS: [&str; 2] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"];

fn find() -> Option<PathBuf> {
    which::which_global("corepack").ok()
}

/// Corepack with a cleared environment, deaf to any project around it.
fn command(corepack: &Path, home: &Path) -> Command {
    let mut command = Command::new(corepack);
    command.env_clear().env("COREPACK_HOME", home).env("DISABLE_V8_COMPILE_CACHE", "1");
    for switch in [
        "DEFAULT_TO_LATEST",
        "ENABLE_AUTO_PIN",
        "ENABLE_DOWNLOAD_PROMPT",
        "ENABLE_PROJECT_SPEC",
        "ENV_FILE",
    ] {
        command.env(format!("COREPACK_{switch}"), "0");
    }
    inherit_what_node_needs(&mut command);
    command
}

/// A relative folder in `PATH` would be looked up among the repository's files, so those go.
pub fn inherit_what_node_needs(command: &mut Command) {
    for name in ["PATH", "LD_LIBRARY_PATH"] {
        let Some(value) = std::env::var_os(name) else { continue };
        let absolute = std::env::split_paths(&value).filter(|folder| folder.is_absolute());
        command.env(name, std::env::join_paths(absolute).unwrap_or_default());
    }
}

/// Whether we may download the release ourselves after Corepack failed to.
pub fn may_be_bypassed(context: &Context<'_>) -> bool {
    let network = &context.request.network;
    (network.for_corepack.is_some() || network.chosen.is_some()) && !is_demanded()
}

/// Whether the operator forbade the network, or asked for signatures that only Corepack checks.
fn is_demanded() -> bool {
    variable("COREPACK_ENABLE_NETWORK").is_some_and(|value| value == "0")
        || variable("COREPACK_INTEGRITY_KEYS").is_some_and(|value| value != "0")
        || variable("COREPACK_ON_UNVERIFIED_DOWNLOAD").is_some()
}

/// `None` if Corepack cannot supply a copy that we are able to check.
pub async fn obtain(release: &Release, context: &Context<'_>) -> Result<Option<Toolchain>> {
    let home = variable("COREPACK_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(user_cache()?.join("node/corepack")));
    let home = home.and_then(|home| std::path::absolute(home).ok());
    if let Some(cached) = home.as_deref().map(|home| read(home, release)).transpose()?.flatten() {
        return Ok(Some(cached));
    }
    // Corepack would follow a redirect to any host.
    if !context.request.config.allowed_hosts.is_empty() && !is_demanded() {
        return Ok(None);
    }
    let Some(corepack) = find() else { return Ok(None) };
    let scratch = Scratch::new()?;
    let is_writable =
        |home: &PathBuf| fs::create_dir_all(home).is_ok() && tempfile::tempfile_in(home).is_ok();
    let home = home.filter(is_writable).unwrap_or_else(|| scratch.path().to_owned());
    install(&corepack, &home, scratch.path(), release, context).await?;
    read(&home, release)
}

async fn install(
    corepack: &Path,
    home: &Path,
    cwd: &Path,
    release: &Release,
    context: &Context<'_>,
) -> Result<()> {
    let mut install = command(corepack, home);
    // A version manager's shim would not find its Node in this environment.
    if let Ok(node) = Node::find().await {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let others = std::env::split_paths(&path).filter(|folder| folder.is_absolute());
        let folders = node.program.parent().map(Path::to_owned).into_iter().chain(others);
        install.env("PATH", std::env::join_paths(folders).unwrap_or_default());
    }
    let forced: Vec<_> = install.as_std().get_envs().map(|(name, _)| name.to_owned()).collect();
    let is_honoured = |name: &std::ffi::OsString| {
        let upper = name.to_string_lossy().to_uppercase();
        (upper.starts_with("COREPACK_") || NETWORK_VARIABLES.contains(&upper.as_str()))
            && !forced.contains(name)
    };
    install.envs(std::env::vars_os().filter(|(name, _)| is_honoured(name)));
    // Node has roots of its own, and ignores the system's unless it is told of them.
    let named = ["NODE_EXTRA_CA_CERTS", "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"]
        .into_iter()
        .filter_map(variable)
        .map(PathBuf::from);
    let mut bundles =
        named.chain(context.request.config.ca_file.clone()).chain(SYSTEM_ROOTS.map(PathBuf::from));
    if let Some(bundle) = bundles.find_map(|bundle| bundle.canonicalize().ok()) {
        install.env("NODE_EXTRA_CA_CERTS", bundle);
    }
    let network = &context.request.network;
    if let (None, Some(registry)) = (&network.for_corepack, &network.chosen) {
        install.env("COREPACK_NPM_REGISTRY", registry.to_string());
    }
    let version = &release.version;
    install.args(["install", "--global", "--cache-only", &format!("yarn@{version}")]);
    install.current_dir(cwd).env("HOME", cwd).stdin(Stdio::null()).kill_on_drop(true);

    tracing::info!("asking Corepack for Yarn {version}");
    let cause = match tokio::time::timeout(context.request.config.timing.read, install.output())
        .await
    {
        Ok(Ok(output)) if output.status.success() => return Ok(()),
        Ok(Ok(output)) => {
            let log =
                String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
            log.lines().find(|line| line.contains("Error")).unwrap_or(log.trim()).trim().to_owned()
        }
        Ok(Err(cause)) => cause.to_string(),
        Err(_) => "it took longer than `http.read_timeout`".to_owned(),
    };
    Err(Kind::Download
        .error(format!("Corepack cannot download Yarn {version}"))
        .cause(cause)
        .hint("check that this release exists, and name a registry that has it in `COREPACK_NPM_REGISTRY` or `--registry`"))
}

/// Corepack checks a pin only when it downloads, so its cache is checked here.
fn read(home: &Path, release: &Release) -> Result<Option<Toolchain>> {
    let folder = home.join(format!("v1/yarn/{}", release.version));
    let origin = format!("`{}`", folder.display());
    let Ok(marker) = fs::read(folder.join(".corepack")) else { return Ok(None) };
    if Variant::of(&release.version) == Variant::Berry {
        let script = fs::read(folder.join("yarn.js")).ok();
        return script.map(|script| Toolchain::berry(release, script, &origin)).transpose();
    }
    // Classic's pin is of the tarball, of which Corepack keeps only one hash.
    let marker: serde_json::Value = serde_json::from_slice(&marker).unwrap_or_default();
    let sha512 =
        marker["hash"].as_str().and_then(|hash| Sha512::from_hex(hash.strip_prefix("sha512.")?));
    let is_checkable = release.hashes.iter().all(|pin| pin.algorithm == Algorithm::Sha512);
    let (Some(sha512), true, Ok(files)) = (sha512, is_checkable, read_tree(&folder)) else {
        return Ok(None);
    };
    check_pins(release, &origin, |pin| *pin == Integrity::from(sha512))?;
    Ok(Some(Toolchain { version: release.version.clone(), sha512, files }))
}

fn read_tree(root: &Path) -> std::io::Result<BTreeMap<InnerPath, Vec<u8>>> {
    let (mut files, mut pending) = (BTreeMap::new(), vec![InnerPath::root()]);
    while let Some(folder) = pending.pop() {
        for entry in fs::read_dir(root.join(&folder))? {
            let entry = entry?;
            let path = folder.child(&entry.file_name().to_string_lossy());
            if entry.file_type()?.is_dir() {
                pending.push(path);
            } else if path.as_str() != ".corepack" {
                files.insert(path, fs::read(entry.path())?);
            }
        }
    }
    Ok(files)
}
