//! Yarn's approval of a project, kept in the store so that it is not asked the same thing twice.
//!
//! A verdict is filed under a digest of the stage, Node and the request, and holds a digest of the
//! zips that Yarn could read. It stands only if both are the same again. So a repository that took
//! Yarn over could falsify the verdict on its own input, and on no other. Refusals are never kept.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::graph::ReportedPackage;
use super::lockfile::EntryId;
use crate::digest::Sha512;
use crate::error::{IoContext, Result};
use crate::fetch::{Fetcher, Slot};
use crate::inventory::{Archive, Supply};
use crate::package::About;
use crate::source::InnerPath;
use crate::store::{Facts, Key};

/// A new form, or a new meaning, needs a new text here.
const FORMAT: &str = "verdict 1";

#[derive(Serialize, Deserialize)]
pub struct Verdict<Graph = Vec<ReportedPackage>> {
    pub graph: Graph,
    /// Of every archive, whoever made it.
    pub archives: Sha512,
}

/// The place in the store for the verdict on one question.
pub struct Docket<'a> {
    question: String,
    file: PathBuf,
    fetcher: &'a Fetcher<'a>,
}

impl<'a> Docket<'a> {
    /// `question` is all that Yarn is shown, but for the zips.
    pub fn new(question: &[&str], fetcher: &'a Fetcher<'a>) -> Result<Self> {
        let question = Sha512::of(question.join("\n")).to_string();
        Ok(Self { question, file: fetcher.new_folder()?.join("verdict.json"), fetcher })
    }

    pub async fn recall(&self) -> Result<Option<Verdict>> {
        if self.fetcher.restore(&self.slot()).await?.is_none() {
            return Ok(None);
        }
        Ok(serde_json::from_slice(&fs::read(&self.file).at("read", &self.file)?).ok())
    }

    pub async fn remember(&self, graph: &[ReportedPackage], archives: Sha512) -> Result<()> {
        let json = serde_json::to_vec(&Verdict { graph, archives }).map_err(std::io::Error::other);
        let json = json.at("write", &self.file)?;
        fs::write(&self.file, &json).at("write", &self.file)?;
        let facts = Facts { sha512: Sha512::of(json), tarball: None, about: About::default() };
        self.fetcher.keep(self.slot(), facts, Supply::MadeBy("Yarn")).await.map(drop)
    }

    /// For a zip that Yarn made on its way to the verdict that has these `archives`.
    pub fn key_of_zip(&self, archives: Sha512, id: EntryId) -> Key {
        Key::new(&[FORMAT, &self.question, &archives.to_string(), &id.to_string()])
    }

    fn slot(&self) -> Slot {
        let key = Some(Key::new(&[FORMAT, &self.question]));
        Slot { file: self.file.clone(), target: InnerPath::root(), key }
    }
}

pub fn digest(archives: &BTreeMap<EntryId, Archive>) -> Sha512 {
    let lines = archives.iter().map(|(id, archive)| format!("{id} {}\n", archive.facts.sha512));
    Sha512::of(lines.collect::<Vec<_>>().concat())
}
