//! CycloneDX 1.6.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::carried::{self, Object, exactly, take_items, take_text, without_empty};
use super::model::{Component, License, Note, Sbom, Tool};
use super::{Format, Heading};

const FORMAT: Format = Format::Cyclonedx;
/// Release policies look for this comment.
const PROXY: &str = "proxy URL";
const ORGANIZATION: &str = "Organization: ";

pub fn write(sbom: &Sbom, heading: &Heading) -> Value {
    let (build_tools, packages): (Vec<_>, Vec<_>) =
        sbom.components.values().partition(|component| component.is_build_tool);
    let list = |components: &[&Component]| {
        components.iter().map(|c| write_component(c)).collect::<Value>()
    };
    let tool = |tool: &Tool| {
        without_empty(json!({"vendor": tool.vendor, "name": tool.name, "version": tool.version}))
    };
    let edges =
        |component: &&Component| json!({"ref": component.id, "dependsOn": component.depends_on});
    // An empty `dependsOn` claims that there are no dependencies, which a merged list never said.
    let targets: BTreeSet<_> =
        packages.iter().flat_map(|component| &component.depends_on).collect();
    let is_in_graph = |component: &&&Component| {
        !component.depends_on.is_empty() || targets.contains(&component.id)
    };
    // SPDX does not say which vendor a tool has.
    let is_repeated = |tool: &Tool| {
        tool.vendor.is_none()
            && sbom.tools.iter().any(|other| {
                other.vendor.is_some()
                    && (&other.name, &other.version) == (&tool.name, &tool.version)
            })
    };
    let mut document = json!({
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "version": 1,
        "metadata": without_empty(json!({
            "timestamp": heading.timestamp,
            "tools": sbom.tools.iter().filter(|tool| !is_repeated(tool)).map(tool).collect::<Value>(),
        })),
        "dependencies": packages.iter().filter(is_in_graph).map(edges).collect::<Value>(),
        "formulation": Vec::from_iter((!build_tools.is_empty()).then(|| json!({"components": list(&build_tools)}))),
        "annotations": write_notes(sbom),
    });
    let properties = carried::restore(&sbom.properties, FORMAT, &mut document);
    document["properties"] = write_properties(&properties);
    document = without_empty(document);
    document["components"] = list(&packages);
    document
}

fn write_component(component: &Component) -> Value {
    let proxy = |url| json!({"type": "distribution", "comment": PROXY, "url": url});
    let hash = |(algorithm, hex): &(String, String)| json!({"alg": algorithm, "content": hex});
    let mut object = json!({
        "bom-ref": component.id,
        "name": component.name,
        "version": component.version,
        "purl": component.purl(),
        "hashes": component.hashes.iter().map(hash).collect::<Value>(),
        "externalReferences": component.proxies.iter().map(proxy).collect::<Value>(),
    });
    let properties = carried::restore(&component.properties, FORMAT, &mut object);
    object["properties"] = write_properties(&properties);
    if object["type"].is_null() {
        object["type"] = json!(if component.is_build_tool { "application" } else { "library" });
    }
    if object["licenses"].is_null() {
        object["licenses"] = match &component.license {
            Some(License::Expression(expression)) => json!([{"expression": expression}]),
            Some(License::Name(name)) => json!([{"license": {"name": name}}]),
            None => Value::Null,
        };
    }
    without_empty(object)
}

fn write_properties(properties: &[&(String, String)]) -> Value {
    properties.iter().map(|(name, value)| json!({"name": name, "value": value})).collect()
}

fn write_notes(sbom: &Sbom) -> Value {
    let mut subjects: BTreeMap<&Note, Vec<&str>> = BTreeMap::new();
    for component in sbom.components.values() {
        for note in &component.notes {
            subjects.entry(note).or_default().push(&component.id);
        }
    }
    let annotation = |(note, subjects): (&Note, Vec<&str>)| {
        let name = note.annotator.strip_prefix(ORGANIZATION).unwrap_or(&note.annotator);
        let annotator = json!({"organization": {"name": name}});
        json!({"subjects": subjects, "annotator": annotator, "timestamp": note.timestamp, "text": note.text})
    };
    subjects.into_iter().map(annotation).collect()
}

pub fn read(mut document: Object) -> Sbom {
    let mut sbom = Sbom::default();
    let objects =
        |object: &mut Object| take_items(object, "components", |c| c.as_object().cloned());
    let packages = objects(&mut document).into_iter().map(|object| (object, false));
    let only_tools =
        |formula: &Value| formula.as_object().filter(|f| f.keys().eq(["components"])).cloned();
    let mut formulas = take_items(&mut document, "formulation", only_tools);
    let build_tools = formulas.iter_mut().flat_map(objects).map(|object| (object, true));
    let mut ids = BTreeMap::new();
    for (mut object, is_build_tool) in packages.chain(build_tools) {
        let reference = take_text(&mut object, "bom-ref");
        let component = read_component(object, reference.clone(), is_build_tool);
        ids.extend(reference.map(|reference| (reference, component.id.clone())));
        sbom.add(component);
    }
    document.values_mut().for_each(|value| carried::rename(value, &ids, false));

    let ids_in = |list: &Value| serde_json::from_value::<Option<Vec<String>>>(list.clone()).ok();
    take_items(&mut document, "dependencies", |edges| {
        let targets = ids_in(&edges["dependsOn"]).filter(|_| edges["provides"].is_null())?;
        let component = sbom.components.get_mut(edges["ref"].as_str()?)?;
        component.depends_on.extend(targets.unwrap_or_default());
        Some(())
    });
    take_items(&mut document, "annotations", |annotation| {
        let (note, subjects) = (read_note(annotation)?, ids_in(&annotation["subjects"])??);
        let known =
            !subjects.is_empty() && subjects.iter().all(|id| sbom.components.contains_key(id));
        for id in known.then_some(subjects)? {
            sbom.components.get_mut(&id)?.notes.insert(note.clone());
        }
        Some(())
    });
    if let Some(Value::Object(metadata)) = document.get_mut("metadata") {
        sbom.tools.extend(take_tools(metadata, &mut sbom.properties));
        metadata.remove("timestamp");
        carried::drop_empty(metadata);
    }
    sbom.properties.extend(take_properties(&mut document));
    for identity in ["$schema", "bomFormat", "specVersion", "version", "serialNumber", "signature"]
    {
        document.remove(identity);
    }
    carried::add_rest(&mut sbom.properties, FORMAT, document);
    sbom
}

fn read_component(mut object: Object, reference: Option<String>, is_build_tool: bool) -> Component {
    let name = take_text(&mut object, "name").unwrap_or_default();
    let version = take_text(&mut object, "version");
    let id = take_text(&mut object, "purl").or(reference);
    let id = id.unwrap_or_else(|| format!("{name}@{}", version.as_deref().unwrap_or_default()));
    if object
        .get("type")
        .is_some_and(|kind| kind == if is_build_tool { "application" } else { "library" })
    {
        object.remove("type");
    }
    let proxy = |reference: &Value| {
        let [kind, comment, url] = exactly(reference, ["type", "comment", "url"])?;
        (kind == "distribution" && comment == PROXY).then_some(url)
    };
    let hash = |hash: &Value| exactly(hash, ["alg", "content"]).map(Into::into);
    let mut component = Component {
        hashes: take_items(&mut object, "hashes", hash).into_iter().collect(),
        proxies: take_items(&mut object, "externalReferences", proxy).into_iter().collect(),
        properties: take_properties(&mut object).collect(),
        license: take_license(&mut object),
        id,
        name,
        version,
        is_build_tool,
        ..Component::default()
    };
    carried::add_rest(&mut component.properties, FORMAT, object);
    component
}

/// The two shapes that we write are taken. A lone id is understood too, but keeps its shape.
fn take_license(object: &mut Object) -> Option<License> {
    let [choice] = object.get("licenses")?.as_array()?.as_slice() else { return None };
    if let Some(id) = choice["license"]["id"].as_str() {
        return Some(License::parse(id));
    }
    let expression = exactly(choice, ["expression"]).map(|[text]| License::parse(&text));
    let license =
        expression.or(exactly(&choice["license"], ["name"]).map(|[name]| License::Name(name)))?;
    object.remove("licenses");
    Some(license)
}

fn take_properties(object: &mut Object) -> impl Iterator<Item = (String, String)> + use<> {
    take_items(object, "properties", |p| exactly(p, ["name", "value"]).map(Into::into)).into_iter()
}

/// Tools come as a list, as we write them, or under `components` and `services`.
fn take_tools(metadata: &mut Object, properties: &mut carried::Properties) -> Vec<Tool> {
    let tools = metadata.remove("tools").unwrap_or_default();
    let lists = [&tools, &tools["components"], &tools["services"]];
    let mut read = |tool: &Value| {
        let text = |field: &str| tool[field].as_str().map(str::to_owned);
        if !tool
            .as_object()?
            .keys()
            .all(|key| ["name", "version", "vendor"].contains(&key.as_str()))
        {
            properties.insert(("prefetch:merged_tool".to_owned(), tool.to_string()));
        }
        Some(Tool { name: text("name")?, version: text("version"), vendor: text("vendor") })
    };
    lists.into_iter().filter_map(Value::as_array).flatten().filter_map(&mut read).collect()
}

fn read_note(annotation: &Value) -> Option<Note> {
    let [name] = exactly(&annotation["annotator"]["organization"], ["name"])?;
    let has_kind = name.starts_with("Tool: ") || name.starts_with("Person: ");
    annotation.as_object().filter(|fields| fields.len() == 4)?;
    Some(Note {
        annotator: if has_kind { name } else { format!("{ORGANIZATION}{name}") },
        timestamp: annotation["timestamp"].as_str()?.to_owned(),
        text: annotation["text"].as_str()?.to_owned(),
    })
}
