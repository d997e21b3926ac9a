//! Makes a package's zip from its tarball.

use super::layout::{self, Content, Layout};
use super::recipe::{Made, Recipe, Stop};
use super::{pack, zip};
use crate::digest::Sha512;
use crate::error::{IoContext, Result};
use crate::package::tarball::{Member, MemberKind, Tarball};

/// The tarball stays fit for use, with other members too.
pub fn convert(tarball: &mut Tarball, recipe: &Recipe) -> Result<Made> {
    Made::of(attempt(tarball, recipe))
}

fn attempt(tarball: &mut Tarball, recipe: &Recipe) -> Result<Sha512, Stop> {
    let Tarball { content, members, oddity, .. } = tarball;
    let mut layout = Layout::new(&recipe.ident, recipe.limits);
    for Member { path, kind } in members {
        match kind {
            MemberKind::Folder => layout.add_folder(path)?,
            MemberKind::File { bytes, executable } => {
                layout.add_file(
                    path,
                    layout::file_mode(*executable),
                    Content::Plain(bytes.clone()),
                )?;
            }
            // In a zip, a symlink is a file that holds its target.
            MemberKind::Symlink { target } => {
                let bytes = content
                    .append(target.as_bytes())
                    .at("write a temporary file in", &recipe.work)?;
                layout.add_file(path, zip::SYMLINK, Content::Plain(bytes))?;
            }
        }
    }
    // The limits had to be checked first, since Yarn has none.
    if let Some(oddity) = oddity {
        return Err(Stop::LeftToYarn(oddity));
    }
    pack::write(&layout.entries(), content, None, recipe)
}
