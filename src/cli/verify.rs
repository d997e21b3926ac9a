//! `prefetch verify`

use std::path::PathBuf;

use super::args::Global;
use crate::error::{Kind, Result, count};
use crate::managers::yarn;
use crate::output::verify::{self, Verdict};
use crate::source::Source;

#[derive(clap::Args)]
pub struct Args {
    /// The folder that `fetch-deps` wrote
    #[arg(value_name = "OUTPUT_DIR")]
    output: PathBuf,
    /// Also check that the output still fits this repository's lockfiles
    #[arg(long, value_name = "DIR")]
    source: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<()> {
    let Verdict { record, mut faults } = verify::files(&args.output)?;
    if let Some(source) = &args.source {
        let source = Source::open(source, global.config(Some(source))?.limits)?;
        for (path, then) in &record.lockfiles {
            match yarn::seal(&source, path) {
                Ok(now) => faults.extend(verify::lockfile(path, then, &now)),
                Err(error) => faults.push(format!("stale: {error}")),
            }
        }
    }
    let output = args.output.display();
    if !faults.is_empty() {
        return Err(Kind::ChecksumMismatch
            .error(format!("`{output}` has {}", count(faults.len(), "fault", "faults")))
            .items(faults)
            .hint("remove any extra files, and run `prefetch fetch-deps` again"));
    }
    tracing::info!("`{output}` is intact: {}", count(record.files.len(), "file", "files"));
    Ok(())
}
