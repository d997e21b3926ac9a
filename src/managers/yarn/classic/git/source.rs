//! The commit that an entry's `resolved` names, and the file that Yarn wants for it in a mirror.

use url::Url;

use crate::managers::yarn::classic::range::is_cloned;
use crate::managers::yarn::classic::remote::Remote;
use crate::package::git::{CommitId, Repository, Revision};

pub struct GitSource {
    pub revision: Revision,
    pub form: Form,
    pub file_name: String,
    /// As in `git+https:`, which makes Yarn clone it whatever the range.
    has_git_scheme: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Yarn would clone it. The file is a bare tar with no top folder.
    Cloned,
    /// Yarn would download a forge's archive, of which the lockfile has no hash. The file is
    /// gzipped, and has one top folder.
    Forge,
}

impl GitSource {
    /// From the two halves of `resolved`.
    pub fn cloned(address: &str, commit: &str) -> Option<Self> {
        let revision =
            Revision { repository: Repository::parse(address)?, commit: CommitId::parse(commit)? };
        let path = address.split('?').next()?.trim_end_matches('/');
        let name = path.rsplit(['/', ':']).next()?;
        let is_plain =
            name.len() < 200 && name.chars().all(|c| c.is_alphanumeric() || "._-~%+@".contains(c));
        is_plain.then(|| Self {
            revision,
            form: Form::Cloned,
            file_name: format!("{name}-{commit}"),
            has_git_scheme: address.starts_with("git"),
        })
    }

    /// `None` unless it is the URL that Yarn writes for a shorthand.
    pub fn of_forge(remote: &Remote) -> Option<Self> {
        let (repository, commit) = forge_archive(&remote.url)?;
        let revision = Revision {
            repository: Repository::parse(&repository)?,
            commit: CommitId::parse(commit)?,
        };
        Some(Self {
            revision,
            form: Form::Forge,
            file_name: remote.file_name.clone(),
            has_git_scheme: false,
        })
    }

    /// Whether Yarn looks for this form of file when it is asked for the git range `range`.
    pub fn serves(&self, range: &str) -> bool {
        let yarn_clones = self.has_git_scheme || is_cloned(range);
        yarn_clones == (self.form == Form::Cloned)
    }
}

/// The repository as a shorthand, and the commit.
fn forge_archive(url: &Url) -> Option<(String, &str)> {
    let segments: Vec<_> = url.path_segments()?.collect();
    match (url.host_str()?, &segments[..]) {
        ("codeload.github.com", [owner, name, "tar.gz", commit]) => {
            Some((format!("github:{owner}/{name}"), commit))
        }
        ("bitbucket.org", [owner, name, "get", file]) => {
            Some((format!("bitbucket:{owner}/{name}"), file.strip_suffix(".tar.gz")?))
        }
        ("gitlab.com", [owner, name, "repository", "archive.tar.gz"]) => {
            Some((format!("gitlab:{owner}/{name}"), url.query()?.strip_prefix("ref=")?))
        }
        _ => None,
    }
}
