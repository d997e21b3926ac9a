//! The formats that a bill of materials is written in, and what heads the document.

use std::time::{Duration, SystemTime};

use crate::error::{Kind, Result};
use crate::request::variable;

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
