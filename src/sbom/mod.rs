//! One model of a bill of materials, read from and written as CycloneDX or SPDX. It knows no Yarn.

mod carried;
mod cyclonedx;
mod model;
pub mod purl;
mod spdx;

use std::time::{Duration, SystemTime};

pub use model::{Component, DEVELOPMENT, HERMETO_MARK, License, NOT_FETCHED, Sbom};
use serde_json::Value;

use crate::error::{Kind, Result};
use crate::request::variable;
use crate::text::Document;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// CycloneDX 1.6
    Cyclonedx,
    /// SPDX 2.3
    Spdx,
}

/// What describes the document rather than its components.
pub struct Heading {
    pub name: String,
    /// RFC 3339. The clock is never read, so that equal input gives equal bytes.
    pub timestamp: Option<String>,
}

impl Heading {
    pub fn new(name: Option<String>) -> Result<Self> {
        const YEAR_10000: u64 = 253_402_300_800;
        let parse = |text: String| -> Result<String> {
            let seconds = text.trim().parse().ok().filter(|seconds| *seconds < YEAR_10000);
            let seconds = seconds.ok_or_else(|| {
                Kind::InvalidInput
                    .error(format!("`SOURCE_DATE_EPOCH` cannot be `{text}`"))
                    .hint("set it to whole seconds since 1970, or unset it")
            })?;
            let time = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
            Ok(humantime::format_rfc3339_seconds(time).to_string())
        };
        let timestamp = variable("SOURCE_DATE_EPOCH").map(parse).transpose()?;
        Ok(Self { name: name.unwrap_or_else(|| "prefetch".to_owned()), timestamp })
    }
}

impl Sbom {
    pub fn parse(document: &Document) -> Result<Self> {
        let Value::Object(fields) = document.json()? else { return Err(not_an_sbom(document)) };
        if fields.get("bomFormat").is_some_and(|format| format == "CycloneDX") {
            Ok(cyclonedx::read(fields))
        } else if fields
            .get("spdxVersion")
            .and_then(Value::as_str)
            .is_some_and(|v| v.starts_with("SPDX-2"))
        {
            Ok(spdx::read(fields))
        } else {
            Err(not_an_sbom(document))
        }
    }

    pub fn render(&self, format: Format, heading: &Heading) -> Value {
        match format {
            Format::Cyclonedx => cyclonedx::write(self, heading),
            Format::Spdx => spdx::write(self, heading),
        }
    }
}

fn not_an_sbom(document: &Document) -> crate::error::Error {
    Kind::UnexpectedFormat
        .error(format!("`{}` is not an SBOM", document.name))
        .hint("pass CycloneDX or SPDX 2 documents in JSON")
}
