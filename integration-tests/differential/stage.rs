//! Turns a case into a real project and a real registry.

use std::collections::{BTreeMap, HashMap};

use sha1::Digest;
use tempfile::TempDir;

use super::case::{Case, Edit, Place, REGISTRY};
use crate::support::{Package, Project, Registry, Reply, Security, Value, integrity, json};

/// What one worker keeps from case to case. A server lives as long as the process, so each case
/// replaces the content of the last.
pub struct Stage {
    pub registry: Registry,
    /// `launch.cjs` keeps Yarn's compiled code here.
    pub compiled: TempDir,
}

impl Stage {
    pub fn new() -> Self {
        Self { registry: Registry::with(Security::Plain, ""), compiled: TempDir::new().unwrap() }
    }

    /// The project has no lockfile yet.
    pub fn set_up(&self, case: &Case) -> Project {
        let project = Project::new(case.yarn, &self.registry);
        let mut served = HashMap::new();
        let mut listed = BTreeMap::<String, BTreeMap<String, Value>>::new();
        for (place, manifest) in case.manifests() {
            let mut manifest: Value =
                serde_json::from_str(&self.expand(&manifest.to_string())).unwrap();
            match place {
                Place::Folder(folder) => {
                    project.write(&format!("{folder}/package.json"), format!("{manifest:#}\n"));
                    project.write(&format!("{folder}/index.js"), format!("// {folder}\n"));
                    project.write(&format!("{folder}/shared.js"), SHARED);
                }
                Place::Tarball(path) => project.write(&path, pack(&manifest, &path)),
                Place::Hosted(path) => {
                    served.insert(path.clone(), pack(&manifest, &path));
                }
                Place::Published { name, version } => {
                    let file = name.rsplit('/').next().unwrap();
                    let path = format!("/{name}/-/{file}-{version}.tgz");
                    let tarball = pack(&manifest, &path);
                    manifest["dist"] = json!({
                        "tarball": format!("{}{path}", self.registry.url),
                        "integrity": integrity(&tarball),
                        "shasum": hex::encode(sha1::Sha1::digest(&tarball)),
                    });
                    served.insert(path, tarball);
                    served.insert(format!("/{name}/{version}"), manifest.to_string().into());
                    listed.entry(name).or_default().insert(version, manifest);
                }
            }
        }
        for (name, versions) in listed {
            served.insert(format!("/{name}"), metadata(case, &name, &versions).to_string().into());
        }
        for (file, text) in case.texts() {
            project.write(file, self.expand(&text));
        }

        self.registry.take_requests();
        self.registry.intercept(move |request| served.get(&request.path).cloned().map(Reply::Body));
        project
    }

    fn expand(&self, text: &str) -> String {
        text.replace(REGISTRY, &self.registry.url)
    }
}

/// What the generator's patch expects to find.
const SHARED: &str = "// plain\n";

/// Its origin is in the tarball, so that two packages of one name and version can be told apart.
fn pack(manifest: &Value, origin: &str) -> Vec<u8> {
    let text = |field: &str| manifest[field].as_str().unwrap();
    let mut package = Package::new(text("name"), text("version"));
    package.manifest = manifest.clone();
    package.file("shared.js", SHARED).file("origin.txt", origin).tarball()
}

fn metadata(case: &Case, name: &str, versions: &BTreeMap<String, Value>) -> Value {
    // Yarn 4 holds back a version that is too young.
    let time: BTreeMap<_, _> = versions.keys().map(|v| (v, "2020-01-01T00:00:00.000Z")).collect();
    json!({"name": name, "versions": versions, "time": time, "dist-tags": case.tags(name)})
}

pub fn apply(edit: &Edit, project: &Project) {
    match edit {
        Edit::Add { folder, field, name, range } => {
            edit_manifest(project, folder, |manifest| manifest[field][name] = json!(range));
        }
        Edit::Remove { folder, name } => edit_manifest(project, folder, |manifest| {
            for field in ["dependencies", "devDependencies", "optionalDependencies"] {
                if let Some(Value::Object(dependencies)) = manifest.get_mut(field) {
                    dependencies.remove(name);
                }
            }
        }),
        Edit::DropIntegrity => project.drop_locked("integrity "),
    }
}

fn edit_manifest(project: &Project, folder: &str, edit: impl FnOnce(&mut Value)) {
    let path = format!("{folder}/package.json");
    // The shrinker may have taken the folder away.
    if project.source(&path).exists() {
        let mut manifest = serde_json::from_str(&project.read(&path)).unwrap();
        edit(&mut manifest);
        project.write(&path, format!("{manifest:#}\n"));
    }
}
