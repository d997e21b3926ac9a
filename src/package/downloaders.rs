//! Warns of install scripts that are known to download, which an offline build cannot do.

use std::collections::{BTreeMap, BTreeSet};

use super::{About, Version};
use crate::warning::Warning;

pub fn warn<'a>(packages: impl IntoIterator<Item = &'a About>) {
    let mut by_advice: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for about in packages {
        if let (Some(advice), Some(name)) = (advice(about), &about.name) {
            by_advice.entry(advice).or_default().insert(format!("`{name}`"));
        }
    }
    for ((what, setting), names) in by_advice {
        let names = Vec::from_iter(names).join(", ");
        Warning::InstallScriptDownloads.emit(format!(
            "installing {names} downloads {what}, which fails offline; in the build, set {setting}"
        ));
    }
}

/// What the package downloads, and the setting that stops it.
fn advice(about: &About) -> Option<(&'static str, &'static str)> {
    const PLAYWRIGHT: (&str, &str) = ("browsers", "`PLAYWRIGHT_SKIP_BROWSER_DOWNLOAD=1`");
    let version = about.version.as_deref().and_then(Version::parse);
    match about.name.as_deref()? {
        "cypress" => Some(("the Cypress binary", "`CYPRESS_INSTALL_BINARY=0`")),
        "electron" => Some(("the Electron binary", "`ELECTRON_SKIP_BINARY_DOWNLOAD=1`")),
        "puppeteer" => Some(("a browser", "`PUPPETEER_SKIP_DOWNLOAD=1`")),
        // Since 1.38 this package leaves the download to the ones below.
        "playwright" if about.has_install_script || version?.numbers < [1, 38, 0] => {
            Some(PLAYWRIGHT)
        }
        "playwright-chromium" | "playwright-firefox" | "playwright-webkit" => Some(PLAYWRIGHT),
        name if name.starts_with("@playwright/browser-") => Some(PLAYWRIGHT),
        _ if about.runs_node_gyp => Some((
            "Node's headers for node-gyp",
            "`npm_config_nodedir` to the folder that holds Node's `include`, such as `/usr/local`",
        )),
        _ => None,
    }
}
