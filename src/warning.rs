//! Warnings. Pipelines match on the ids, so an id never changes; `docs/errors.md` lists them.

use std::fmt::Display;

#[derive(Clone, Copy, Debug)]
pub enum Warning {
    BuildVariableNeeded,
    BunBundledDependencies,
    BunManifestEdits,
    BunPatchWidened,
    BunRegistryNeeded,
    ChecksumMissing,
    ClassicCannotInstall,
    ClassicProduction,
    ConfigFileInSource,
    DefaultRegistryUnknown,
    DeprecatedOption,
    ForeignFilesKept,
    FromHermeto,
    GitDependencyUnbuilt,
    HardenedModeInBuild,
    HermetoUnguarded,
    InstallScriptDownloads,
    LegacyPeerDeps,
    LockfileVersionNewer,
    LoginsUnreadable,
    NoGitOrigin,
    OutputInsideProject,
    OutputNotLocked,
    PackageManagerFieldUnparseable,
    ParentPinConflicts,
    PlatformPackagesMissing,
    PlatformsNarrowed,
    PluginsDisabled,
    PnpmfileUnchecked,
    ProductionRangeUnlocked,
    SandboxUnavailable,
    StoreEntryDamaged,
    StoreUnwritable,
    WorkspaceNotLocked,
    YarnVariantInferred,
    YarnVariantOverruled,
}

impl Warning {
    fn id(self) -> &'static str {
        match self {
            Self::BuildVariableNeeded => "build_variable_needed",
            Self::BunBundledDependencies => "bun_bundled_dependencies",
            Self::BunManifestEdits => "bun_manifest_edits",
            Self::BunPatchWidened => "bun_patch_widened",
            Self::BunRegistryNeeded => "bun_registry_needed",
            Self::ChecksumMissing => "checksum_missing",
            Self::ClassicCannotInstall => "classic_cannot_install",
            Self::ClassicProduction => "classic_production",
            Self::ConfigFileInSource => "config_file_in_source",
            Self::DefaultRegistryUnknown => "default_registry_unknown",
            Self::DeprecatedOption => "deprecated_option",
            Self::ForeignFilesKept => "foreign_files_kept",
            Self::FromHermeto => "from_hermeto",
            Self::GitDependencyUnbuilt => "git_dependency_unbuilt",
            Self::HardenedModeInBuild => "hardened_mode_in_build",
            Self::HermetoUnguarded => "hermeto_unguarded",
            Self::InstallScriptDownloads => "install_script_downloads",
            Self::LegacyPeerDeps => "legacy_peer_deps",
            Self::LockfileVersionNewer => "lockfile_version_newer",
            Self::LoginsUnreadable => "logins_unreadable",
            Self::NoGitOrigin => "no_git_origin",
            Self::OutputInsideProject => "output_inside_project",
            Self::OutputNotLocked => "output_not_locked",
            Self::PackageManagerFieldUnparseable => "package_manager_field_unparseable",
            Self::ParentPinConflicts => "parent_pin_conflicts",
            Self::PlatformPackagesMissing => "platform_packages_missing",
            Self::PlatformsNarrowed => "platforms_narrowed",
            Self::PluginsDisabled => "plugins_disabled",
            Self::PnpmfileUnchecked => "pnpmfile_unchecked",
            Self::ProductionRangeUnlocked => "production_range_unlocked",
            Self::SandboxUnavailable => "sandbox_unavailable",
            Self::StoreEntryDamaged => "store_entry_damaged",
            Self::StoreUnwritable => "store_unwritable",
            Self::WorkspaceNotLocked => "workspace_not_locked",
            Self::YarnVariantInferred => "yarn_variant_inferred",
            Self::YarnVariantOverruled => "yarn_variant_overruled",
        }
    }

    pub fn emit(self, message: impl Display) {
        tracing::warn!(id = self.id(), "{message}");
    }
}
