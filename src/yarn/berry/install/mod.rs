//! Runs `yarn install` in the stage, and answers our plugin inside it.
//!
//! One Yarn process runs beside the whole fetch. It resolves while we download, reports its graph,
//! and waits. Once told to go on, it checks every zip and makes any that are missing.

mod log;

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{ChildStdin, ChildStdout, Command};
use tokio::sync::{Mutex, OnceCell, SetOnce, mpsc};

use self::log::Log;
pub use self::log::mismatch;
use super::cache_key::CacheKey;
use super::graph::Resolved;
use super::settings::Defaults;
use crate::error::{Error, Kind, Result};
use crate::source::InnerPath;

pub const PLUGIN: &str = include_str!("plugin.cjs");

/// What Yarn needs from the network.
pub enum Need {
    Tarball(String),
    Packument(String),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
enum Message {
    Hello { cache_key: String, registry: String, jsr: String },
    BuiltinPatch { name: String, text: Option<String> },
    Unlocked(String),
    Question { id: u64, about: Topic },
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Topic {
    Graph(Vec<Resolved>),
    Tarball(String),
    Packument(String),
}

#[derive(Deserialize)]
struct Line {
    prefetch: Message,
}

/// The conversation with one Yarn process. Its futures wait until Yarn has got that far.
pub struct Yarn {
    pub defaults: SetOnce<Defaults>,
    pub graph: SetOnce<Vec<Resolved>>,
    skipped: SetOnce<Vec<String>>,
    builtin_patches: HashMap<String, BuiltinPatch>,
    outbox: mpsc::UnboundedSender<Value>,
    unsent: Mutex<mpsc::UnboundedReceiver<Value>>,
}

#[derive(Default)]
struct BuiltinPatch {
    asked: OnceCell<()>,
    text: SetOnce<Option<String>>,
}

/// One run of Yarn.
pub struct Install<'a> {
    pub command: Command,
    pub timeout: Duration,
    pub cache_key: &'a CacheKey,
    pub lockfile: &'a InnerPath,
}

impl Yarn {
    pub fn new(builtin_patches: impl Iterator<Item = String>) -> Self {
        let (outbox, unsent) = mpsc::unbounded_channel();
        Self {
            defaults: SetOnce::new(),
            graph: SetOnce::new(),
            skipped: SetOnce::new(),
            builtin_patches: builtin_patches.map(|name| (name, BuiltinPatch::default())).collect(),
            outbox,
            unsent: Mutex::new(unsent),
        }
    }

    /// The text of a patch that is built into this Yarn release.
    pub async fn builtin_patch(&self, name: &str) -> Option<&str> {
        let patch = self.builtin_patches.get(name)?;
        self.defaults.wait().await;
        patch
            .asked
            .get_or_init(async || self.send(json!({"command": "builtinPatch", "value": name})))
            .await;
        patch.text.wait().await.as_deref()
    }

    /// Lets Yarn check and complete the cache, leaving out the `skipped` locators.
    pub fn proceed(&self, skipped: Vec<String>) {
        self.skipped.set(skipped).unwrap_or_default();
    }

    fn send(&self, message: Value) {
        self.outbox.send(message).unwrap_or_default();
    }

    /// `supply` returns a file that holds what Yarn needs.
    pub async fn run(
        &self,
        mut install: Install<'_>,
        supply: impl AsyncFn(Need) -> Result<PathBuf>,
    ) -> Result<()> {
        let command =
            install.command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.kill_on_drop(true).spawn().map_err(|cause| {
            Kind::MissingExecutable
                .error("cannot start Yarn")
                .cause(cause)
                .hint("check that Node.js and Corepack work")
        })?;
        let (Some(stdin), Some(stdout), Some(mut stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(broken("it has no pipes"));
        };
        let (mut log, mut noise) = (Log::default(), Vec::new());
        let finish = async {
            let read_noise = async { stderr.read_to_end(&mut noise).await.map_err(broken) };
            tokio::try_join!(self.listen(stdout, &install, &supply, &mut log), read_noise)?;
            child.wait().await.map_err(broken)
        };
        let status = tokio::select! {
            status = finish => status?,
            () = self.speak(stdin) => return Err(broken("our side of the pipe closed")),
            () = tokio::time::sleep(install.timeout) => {
                return Err(Kind::Yarn
                    .error(format!("the install did not finish in {:?}", install.timeout))
                    .hint("raise `runtime.subprocess_timeout`"));
            }
        };
        String::from_utf8_lossy(&noise).lines().for_each(|line| log.record(line));
        if status.success() && self.skipped.initialized() {
            Ok(())
        } else {
            Err(log.explain(status, install.lockfile))
        }
    }

    /// A write fails only once Yarn has gone, and its exit status says why.
    async fn speak(&self, mut stdin: ChildStdin) {
        let mut unsent = self.unsent.lock().await;
        while let Some(message) = unsent.recv().await {
            stdin.write_all(format!("{message}\n").as_bytes()).await.unwrap_or_default();
        }
    }

    async fn listen(
        &self,
        stdout: ChildStdout,
        install: &Install<'_>,
        supply: &impl AsyncFn(Need) -> Result<PathBuf>,
        log: &mut Log,
    ) -> Result<()> {
        let (mut lines, mut answers) = (BufReader::new(stdout).lines(), FuturesUnordered::new());
        loop {
            let line = tokio::select! {
                line = lines.next_line() => line.map_err(broken)?,
                Some(answer) = answers.next() => {
                    self.send(answer?);
                    continue;
                }
            };
            let Some(line) = line else { return Ok(()) };
            if !line.starts_with(r#"{"prefetch":"#) {
                log.record(&line);
                continue;
            }
            match serde_json::from_str::<Line>(&line).map_err(broken)?.prefetch {
                Message::Hello { cache_key, .. } if cache_key != install.cache_key.as_str() => {
                    return Err(Kind::Rejected
                        .error(format!("this Yarn release uses the cache key `{cache_key}`, which is not supported"))
                        .hint("use another release of Yarn 3 or 4"));
                }
                Message::Hello { registry, jsr, .. } => {
                    let defaults = Defaults {
                        registry: registry.parse().map_err(broken)?,
                        jsr: jsr.parse().map_err(broken)?,
                    };
                    self.defaults.set(defaults).unwrap_or_default();
                }
                Message::BuiltinPatch { name, text } => {
                    self.builtin_patches.get(&name).and_then(|patch| patch.text.set(text).ok());
                }
                Message::Unlocked(descriptor) => log.unlocked(descriptor),
                Message::Question { id, about } => answers.push(self.answer(id, about, supply)),
            }
        }
    }

    async fn answer(
        &self,
        id: u64,
        about: Topic,
        supply: &impl AsyncFn(Need) -> Result<PathBuf>,
    ) -> Result<Value> {
        let value = match about {
            Topic::Graph(graph) => {
                self.graph.set(graph).unwrap_or_default();
                json!(self.skipped.wait().await)
            }
            Topic::Tarball(locator) => {
                json!(supply(Need::Tarball(locator)).await?.to_string_lossy())
            }
            Topic::Packument(name) => json!(supply(Need::Packument(name)).await?.to_string_lossy()),
        };
        Ok(json!({"id": id, "value": value}))
    }
}

fn broken(cause: impl std::fmt::Display) -> Error {
    Kind::Yarn
        .error("cannot talk to Yarn")
        .cause(cause)
        .hint("run again with `--log-level debug` to see its output")
}
