//! Downloads a Yarn release from the operator's registry, without Corepack.

use std::process::Stdio;
use std::sync::Arc;

use super::{Toolchain, check_pins, package};
use crate::error::{IoContext, Kind, Result};
use crate::managers::yarn::variant::{Release, Variant};
use crate::net::RegistryUrl;
use crate::package::TarballHashes;
use crate::package::registry::Registry;
use crate::package::tarball::{MemberKind, Tarball};
use crate::pipeline::Context;
use crate::scratch::Scratch;
use crate::source::InnerPath;

pub async fn from_registry(release: &Release, context: &Context<'_>) -> Result<Toolchain> {
    let network = &context.request.network;
    let url = match network.for_corepack.clone().or_else(|| network.chosen.clone()) {
        Some(url) => url,
        None => npm_registry().await?,
    };
    tracing::info!("downloading Yarn {} from `{url}`", release.version);
    // Whoever configured npm is the operator, so its registry may be plain HTTP like theirs.
    let host = url.as_url().host_str().and_then(crate::net::HostGlob::parse);
    let rules =
        crate::net::ProjectRules { plain_http: host.into_iter().collect(), ..Default::default() };
    let registry = Registry { url, credential: None, rules: Arc::new(rules) };
    let failure = format!("cannot download Yarn {}", release.version);
    download(release, &registry, context).await.map_err(|error| error.context(failure))
}

async fn download(
    release: &Release,
    registry: &Registry,
    context: &Context<'_>,
) -> Result<Toolchain> {
    let (Context { client, work, source, .. }, version) = (context, &release.version);
    let (ident, origin) = (package(version)?, format!("`{}`", registry.url));
    let integrity =
        registry.integrity(client, &ident, version, source.limits.metadata_size).await?;
    let integrity = integrity.ok_or_else(|| {
        Kind::ChecksumMissing
            .error(format!("{origin} gives no hash for it"))
            .hint("use another registry")
    })?;
    let packed = registry.locate(registry.tarball_urls(&ident, version)).download(client).await?;
    if !integrity.matches(&packed).at("read a temporary file in", work)? {
        return Err(Kind::ChecksumMismatch
            .error(format!("the tarball from {origin} does not match that registry's integrity"))
            .hint("find out why the registry's copy changed"));
    }
    let Tarball { content, members, .. } = Tarball::read(&packed, &source.limits, work)?;
    let mut files = std::collections::BTreeMap::new();
    for member in members {
        if let MemberKind::File { bytes, .. } = member.kind {
            files.insert(
                InnerPath::root().child(&member.path),
                content.read(bytes).at("read a temporary file in", work)?,
            );
        }
    }
    let script = files.get(&InnerPath::root().child("bin/yarn.js")).ok_or_else(|| {
        Kind::Download
            .error(format!("the tarball from {origin} has no `bin/yarn.js`"))
            .hint("use another registry")
    })?;
    if Variant::of(version) == Variant::Berry {
        return Toolchain::berry(release, script.clone(), &origin);
    }
    check_pins(release, &origin, |pin| pin.matches(&packed).unwrap_or(false))?;
    let sha512 = TarballHashes::of(&packed).at("read a temporary file in", work)?.sha512;
    Ok(Toolchain { version: version.clone(), sha512, files })
}

/// The registry that the operator's npm is set to.
pub async fn npm_registry() -> Result<RegistryUrl> {
    let unknown = || {
        Kind::MissingExecutable
            .error("no registry is named, and there is no working `npm` to ask for one")
            .hint("pass `--registry`, or install npm")
    };
    // Anywhere else, npm could read the repository's `.npmrc`.
    let neutral = Scratch::new()?;
    let mut npm = tokio::process::Command::new(which::which_global("npm").map_err(|_| unknown())?);
    npm.args(["config", "get", "registry", "--global", "--no-update-notifier"])
        .current_dir(neutral.path());
    let output =
        npm.stdin(Stdio::null()).kill_on_drop(true).output().await.map_err(|_| unknown())?;
    let (url, _) = RegistryUrl::with_login(&String::from_utf8_lossy(&output.stdout), "npm")
        .map_err(|_| unknown())?;
    Ok(url)
}
