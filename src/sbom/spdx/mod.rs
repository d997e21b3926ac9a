//! SPDX 2.3, in the shape that Hermeto's consumers expect: a nameless root that contains every
//! package, and properties as annotations that hold JSON.

mod read;
mod write;

pub use read::read;
pub use write::write;

use super::model::Component;
use crate::digest::Sha512;

const FORMAT: super::Format = super::Format::Spdx;
const DOCUMENT: &str = "SPDXRef-DOCUMENT";
const ROOT: &str = "SPDXRef-DocumentRoot-File-";
const UNKNOWN: &str = "NOASSERTION";
/// Starts the id of a licence that is known only by name.
const NAMED_LICENSE: &str = "LicenseRef-prefetch-";

/// Hash algorithms that CycloneDX (first) and SPDX (second) spell differently.
const SPELLINGS: [(&str, &str); 4] =
    [("SHA-1", "SHA1"), ("SHA-256", "SHA256"), ("SHA-384", "SHA384"), ("SHA-512", "SHA512")];

fn spdx_id(component: &Component) -> String {
    let label = format!("{}-{}", component.name, component.version.as_deref().unwrap_or_default());
    let label = label.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-");
    format!("SPDXRef-Package-{}-{}", label.trim_matches('-'), Sha512::of(&component.id).short(32))
}
