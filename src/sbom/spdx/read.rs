use std::collections::BTreeMap;

use serde_json::Value;

use super::{DOCUMENT, FORMAT, NAMED_LICENSE, ROOT, SPELLINGS, UNKNOWN, spdx_id};
use crate::package::Version;
use crate::sbom::carried::{self, Object, exactly, take_items, take_text};
use crate::sbom::model::{Component, License, Note, Sbom, Tool};

pub fn read(mut document: Object) -> Sbom {
    let mut sbom = Sbom::default();
    let named_license = |license: &Value| {
        let [id, name, _] = exactly(license, ["licenseId", "name", "extractedText"])?;
        id.starts_with(NAMED_LICENSE).then_some((id, name))
    };
    let licenses = take_items(&mut document, "hasExtractedLicensingInfos", named_license);
    let licenses: BTreeMap<_, _> = licenses.into_iter().collect();

    // From the document's ids to the model's, and to the SPDX ids that we will write.
    let (mut ids, mut spdx_ids) = (BTreeMap::new(), BTreeMap::new());
    for mut package in take_items(&mut document, "packages", |package| package.as_object().cloned())
    {
        let id = take_text(&mut package, "SPDXID").unwrap_or_default();
        if id.starts_with("SPDXRef-DocumentRoot-")
            && package.get("name").is_some_and(|name| name == "")
        {
            spdx_ids.insert(id, ROOT.to_owned());
            continue;
        }
        for component in components(package, &id, &licenses) {
            let known = sbom.components.get(&component.id).unwrap_or(&component);
            spdx_ids.entry(id.clone()).or_insert_with(|| spdx_id(known));
            ids.entry(id.clone()).or_insert_with(|| component.id.clone());
            sbom.add(component);
        }
    }
    take_items(&mut document, "relationships", |relationship| {
        let text = |field: &str| relationship[field].as_str();
        let (from, to) = (text("spdxElementId")?, text("relatedSpdxElement")?);
        let is_root = |id: &str| spdx_ids.get(id).is_some_and(|id| id == ROOT);
        text("comment").is_none_or(str::is_empty).then_some(())?;
        match text("relationshipType")? {
            "DESCRIBES" if from == DOCUMENT && (is_root(to) || ids.contains_key(to)) => {}
            "CONTAINS" if is_root(from) && ids.contains_key(to) => {}
            "BUILD_TOOL_OF" if is_root(to) => {
                sbom.components.get_mut(ids.get(from)?)?.is_build_tool = true;
            }
            "DEPENDS_ON" => {
                sbom.components.get_mut(ids.get(from)?)?.depends_on.insert(ids.get(to)?.clone());
            }
            _ => return None,
        }
        Some(())
    });
    document.values_mut().for_each(|value| carried::rename(value, &spdx_ids, false));

    if let Some(Value::Object(creation)) = document.get_mut("creationInfo") {
        sbom.tools.extend(take_items(creation, "creators", |creator| tool(creator.as_str()?)));
        creation.remove("created");
        carried::drop_empty(creation);
    }
    sbom.properties.extend(take_items(&mut document, "annotations", property));
    for identity in
        ["SPDXID", "spdxVersion", "dataLicense", "name", "documentNamespace", "documentDescribes"]
    {
        document.remove(identity);
    }
    carried::add_rest(&mut sbom.properties, FORMAT, document);
    sbom
}

/// One for each of the package's purls.
fn components(
    mut package: Object,
    id: &str,
    licenses: &BTreeMap<String, String>,
) -> Vec<Component> {
    let purl = |reference: &Value| {
        let fields = ["referenceCategory", "referenceType", "referenceLocator"];
        exactly(reference, fields).and_then(|[_, kind, purl]| (kind == "purl").then_some(purl))
    };
    let mut ids = take_items(&mut package, "externalRefs", purl);
    if ids.is_empty() {
        ids.push(id.to_owned());
    }
    let mut component = Component {
        name: take_text(&mut package, "name").unwrap_or_default(),
        version: take_text(&mut package, "versionInfo"),
        hashes: take_items(&mut package, "checksums", hash).into_iter().collect(),
        properties: take_items(&mut package, "annotations", property).into_iter().collect(),
        notes: take_items(&mut package, "annotations", note).into_iter().collect(),
        ..Component::default()
    };
    package.retain(|field, value| {
        let text = value.as_str().unwrap_or_default();
        match field.as_str() {
            "filesAnalyzed" if *value == false => {}
            "downloadLocation" | "licenseDeclared" if text == UNKNOWN => {}
            "sourceInfo"
                if text.split(';').all(|url| url.starts_with("http") && !url.contains(' ')) =>
            {
                component.proxies.extend(text.split(';').map(str::to_owned));
            }
            "licenseDeclared" => match (licenses.get(text), License::parse(text)) {
                (Some(name), _) => component.license = Some(License::Name(name.clone())),
                (None, expression @ License::Expression(_)) => component.license = Some(expression),
                (None, License::Name(_)) => return true,
            },
            _ => return true,
        }
        false
    });
    carried::add_rest(&mut component.properties, FORMAT, package);
    ids.into_iter().map(|id| Component { id, ..component.clone() }).collect()
}

fn hash(checksum: &Value) -> Option<(String, String)> {
    let [algorithm, hex] = exactly(checksum, ["algorithm", "checksumValue"])?;
    SPELLINGS.iter().find(|(_, spdx)| *spdx == algorithm).map(|pair| (pair.0.to_owned(), hex))
}

fn property(annotation: &Value) -> Option<(String, String)> {
    annotation["annotator"].as_str().filter(|name| name.ends_with(":jsonencoded"))?;
    let comment = serde_json::from_str(annotation["comment"].as_str()?).ok()?;
    exactly(&comment, ["name", "value"]).map(Into::into)
}

fn note(annotation: &Value) -> Option<Note> {
    let fields = ["annotator", "annotationDate", "annotationType", "comment"];
    let [annotator, timestamp, kind, text] = exactly(annotation, fields)?;
    (kind == "OTHER").then_some(Note { annotator, timestamp, text })
}

/// `Tool: name-1.2.3`
fn tool(creator: &str) -> Option<Tool> {
    let text = creator.strip_prefix("Tool: ")?;
    let split = text.rsplit_once('-').filter(|(_, version)| Version::parse(version).is_some());
    let (name, version) =
        split.map_or((text, None), |(name, version)| (name, Some(version.to_owned())));
    Some(Tool { name: name.to_owned(), version, vendor: None })
}
