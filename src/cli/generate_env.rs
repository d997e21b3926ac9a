//! `prefetch generate-env`

use std::path::{Path, PathBuf};

use super::shell;
use crate::error::{IoContext, Kind, Result};
use crate::output::environment::{BuildConfig, Format};
use crate::output::record::Record;
use crate::source::links;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    folders: Folders,
    /// The file to write [default: stdout]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// [default: `env` for a file that ends in `.env` or `.sh`, otherwise `json`]
    #[arg(short, long)]
    format: Option<Format>,
}

#[derive(clap::Args)]
pub struct Folders {
    /// The folder that `fetch-deps` wrote
    #[arg(value_name = "OUTPUT_DIR")]
    pub from: PathBuf,
    /// Where the build will find that folder [default: where it is now]
    #[arg(long, value_name = "DIR")]
    for_output_dir: Option<PathBuf>,
}

impl Folders {
    pub fn in_build(&self) -> Result<String> {
        let path = match &self.for_output_dir {
            Some(path) => std::path::absolute(path).at("find", path)?,
            None => self.from.canonicalize().at("find", &self.from)?,
        };
        path.components().collect::<PathBuf>().into_os_string().into_string().map_err(|path| {
            Kind::Usage
                .error(format!("`{}` is not UTF-8", path.display()))
                .hint("choose another `--for-output-dir`")
        })
    }
}

pub fn run(args: &Args) -> Result<()> {
    let is_shell_file = |file: &Path| {
        file.to_string_lossy().rsplit_once('.').is_some_and(|(_, end)| matches!(end, "env" | "sh"))
    };
    let by_suffix =
        if args.output.as_deref().is_some_and(is_shell_file) { Format::Env } else { Format::Json };
    let config = BuildConfig::read(&args.folders.from)?;
    let text = config.render(&args.folders.in_build()?, args.format.unwrap_or(by_suffix))?;
    if let Some(file) = &args.output {
        refuse_link_in_source(file, &args.folders.from)?;
    }
    shell::emit(text, args.output.as_deref())
}

/// This command has no `--source`, but the output's record says which lockfiles the source holds.
fn refuse_link_in_source(file: &Path, output: &Path) -> Result<()> {
    // The variables of another tool's output, or of a damaged one, can still be written.
    let Ok(Some(record)) = Record::read(output) else { return Ok(()) };
    let is_source = |folder: &Path| record.lockfiles.keys().any(|path| folder.join(path).exists());
    links::refuse_below(file, is_source)
}
