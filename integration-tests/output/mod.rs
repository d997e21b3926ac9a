//! The output folder and its SBOM.

mod interruption;
mod merging;
mod sbom;
mod sealed_output;
