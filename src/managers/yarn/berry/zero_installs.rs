//! Refuses a repository that commits its dependencies: the build would use those, not ours.

use super::settings::Options;
use crate::error::{Kind, Result};
use crate::sandbox::Sandbox;
use crate::source::{InnerPath, Source, git};

pub async fn refuse(
    source: &Source,
    sandbox: Sandbox,
    project: &InnerPath,
    options: &Options,
) -> Result<()> {
    let cache = options.cache_folder.clone().unwrap_or_else(|| project.child(".yarn/cache"));
    let is_zip = |name: &str| name.rsplit_once('.').is_some_and(|(_, suffix)| suffix == "zip");
    if source.is_dir(&cache) {
        let is_committed = if let Some(files) = git::tracked(source, sandbox, &cache).await {
            files.iter().any(|file| is_zip(file))
        } else {
            // With no checkout to ask, go by the line that Yarn's guide has such projects add.

            let ignores = source.read(&project.child(".gitignore"), source.limits.file_size)?;
            let ignores =
                String::from_utf8_lossy(ignores.as_deref().unwrap_or_default()).into_owned();
            ignores.lines().any(|line| line.starts_with('!') && line.contains(".yarn/cache"))
                && source.list(&cache)?.iter().any(|entry| is_zip(&entry.name))
        };
        if is_committed {
            return Err(refusal(&cache));
        }
    }
    let modules = project.child("node_modules");
    if !options.uses_pnp
        && source.is_dir(&modules)
        && git::tracked(source, sandbox, &modules).await.is_some_and(|files| !files.is_empty())
    {
        return Err(refusal(&modules));
    }
    Ok(())
}

fn refusal(folder: &InnerPath) -> crate::error::Error {
    Kind::Rejected
        .error(format!(
            "this is a zero-installs repository: it commits its dependencies in `{folder}`"
        ))
        .hint(format!(
            "run `git rm -r --cached {folder}` and ignore that folder, or build without a prefetch"
        ))
}
