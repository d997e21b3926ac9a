//! `prefetch inject-files`

use super::generate_env::Folders;
use crate::error::{Kind, Result};
use crate::managers;
use crate::output::environment::BuildConfig;

pub type Args = Folders;

/// An output of ours lists no files. One that does could name any path, so none is ever written.
pub fn run(args: &Args) -> Result<()> {
    let files = BuildConfig::read(&args.from, &managers::output_folders())?.project_files;
    if !files.is_empty() {
        return Err(Kind::Unsupported
            .error(format!(
                "another tool wrote `{}`, and wants these files rewritten",
                args.from.display()
            ))
            .items(files.iter().map(|file| file.abspath.display()))
            .hint("run that tool's `inject-files`"));
    }
    tracing::info!("no project file needs a change");
    Ok(())
}
