//! Reads and validates the SBOM that a run wrote.

use std::collections::BTreeMap;
use std::fs;

use serde_json::Value;

use super::{Project, tool};

#[track_caller]
pub fn validate(project: &Project, file: &str) {
    const CYCLONEDX: &str = "import sys
from cyclonedx.schema import SchemaVersion
from cyclonedx.validation.json import JsonStrictValidator
sys.exit(JsonStrictValidator(SchemaVersion.V1_6).validate_str(open(sys.argv[1]).read()))";
    let is_spdx = fs::read_to_string(project.path(file)).unwrap().contains("spdxVersion");
    let args = if is_spdx {
        ["-m", "spdx_tools.spdx.clitools.pyspdxtools", "-i"].to_vec()
    } else {
        vec!["-c", CYCLONEDX]
    };
    project.command(tool("python/bin/python")).args(args).args([file]).succeeds();
}

pub fn by_purl(sbom: &Value) -> BTreeMap<String, Value> {
    sbom["components"]
        .as_array()
        .unwrap()
        .iter()
        .map(|c| (c["purl"].as_str().unwrap().to_owned(), c.clone()))
        .collect()
}

pub fn property<'a>(component: &'a Value, name: &str) -> Option<&'a str> {
    component["properties"].as_array()?.iter().find(|property| property["name"] == name)?["value"]
        .as_str()
}

pub fn edges(sbom: &Value, purl: &str) -> Value {
    sbom["dependencies"].as_array().unwrap().iter().find(|node| node["ref"] == purl).unwrap()["dependsOn"].clone()
}

impl Project {
    /// The names of the SBOM's components that have, or lack, the property `mark`.
    pub fn names_by_mark(&self, mark: &str, is_marked: bool) -> Vec<String> {
        let components = by_purl(&self.sbom()).into_values();
        let chosen =
            components.filter(|component| property(component, mark).is_some() == is_marked);
        chosen.map(|component| component["name"].as_str().unwrap().to_owned()).collect()
    }
}
