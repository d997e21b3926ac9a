//! The output folder and its SBOM.

mod interruption;
mod sbom;
mod sealed_output;
