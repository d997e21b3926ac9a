//! A small program in the place of a real Hermeto.

use std::fs;

use serde_json::{Value, json};

use super::{Project, Run};

impl Project {
    /// Puts the stand-in on `PATH` as `real`.
    pub fn install_hermeto(&self) {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/integration-tests/support/hermeto.cjs");
        let calls = self.path("calls");
        self.script("real", &format!("CALLS='{}' exec node '{script}' \"$@\"", calls.display()));
    }

    /// Fetches one entry of the type `kind`, for which the stand-in also runs `script`.
    pub fn hand_over(&self, kind: &str, script: &str) -> Run {
        let entry = json!({"type": kind, "script": script});
        self.fetch_input(&entry.to_string()).args(["--hermeto", "real"])
    }

    /// What the stand-in saw when it last ran.
    pub fn hermetos_call(&self) -> Value {
        let calls = fs::read_to_string(self.path("calls")).unwrap();
        serde_json::from_str(calls.lines().last().unwrap()).unwrap()
    }
}
