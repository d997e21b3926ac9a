//! `merge-sboms`, on our documents and on other tools'.

use std::fs;

use crate::support::*;

/// The validated merge of `documents`.
fn merge(project: &Project, documents: &[&Value], format: &str) -> Value {
    let mut run =
        project.prefetch(&["merge-sboms", "--sbom-output-type", format, "-o", "merged.json"]);
    for (index, document) in documents.iter().enumerate() {
        fs::write(project.path(&index.to_string()), document.to_string()).unwrap();
        run = run.args([index.to_string()]);
    }
    run.succeeds();
    validate(project, "merged.json");
    serde_json::from_slice(&fs::read(project.path("merged.json")).unwrap()).unwrap()
}

fn spdx_package(id: &str, name: &str) -> Value {
    let purl = json!({
        "referenceCategory": "PACKAGE-MANAGER", "referenceType": "purl",
        "referenceLocator": format!("pkg:generic/{name}"),
    });
    json!({"SPDXID": id, "name": name, "downloadLocation": "NOASSERTION", "externalRefs": [purl]})
}

fn spdx_document(packages: &[Value], relationships: &[[&str; 3]]) -> Value {
    let relate = |[from, kind, to]: &[&str; 3]| json!({"spdxElementId": from, "relationshipType": kind, "relatedSpdxElement": to});
    let relationships: Value = relationships.iter().map(relate).collect();
    json!({"spdxVersion": "SPDX-2.3", "packages": packages, "relationships": relationships})
}

/// Sorted, with names in place of ids.
fn relationships(document: &Value) -> Vec<String> {
    let packages = document["packages"].as_array().unwrap();
    let name = |id: &Value| match packages.iter().find(|package| package["SPDXID"] == *id) {
        Some(package) => package["name"].as_str().unwrap(),
        None => "document",
    };
    let line = |one: &Value| {
        let kind = one["relationshipType"].as_str().unwrap();
        format!("{} {kind} {}", name(&one["spdxElementId"]), name(&one["relatedSpdxElement"]))
    };
    let mut lines: Vec<_> =
        document["relationships"].as_array().unwrap().iter().map(line).collect();
    lines.sort();
    lines
}

#[test]
fn an_images_root_stays_the_root_in_any_order_and_format() {
    const IMAGE: &str = "SPDXRef-DocumentRoot-Image-app";
    let (_registry, project) = simple(CLASSIC);
    project.fetch(&["--sbom-output-type", "spdx"]).succeeds();
    let ours = project.sbom();
    let mut image = spdx_document(
        &[
            spdx_package(IMAGE, "image"),
            spdx_package("SPDXRef-libc", "libc"),
            spdx_package("SPDXRef-base", "base"),
        ],
        &[
            ["SPDXRef-DOCUMENT", "DESCRIBES", IMAGE],
            [IMAGE, "CONTAINS", "SPDXRef-libc"],
            [IMAGE, "DESCENDANT_OF", "SPDXRef-base"],
        ],
    );
    image["packages"][0]["primaryPackagePurpose"] = json!("CONTAINER");
    let merged = merge(&project, &[&ours, &image], "spdx");
    assert_eq!(
        relationships(&merged),
        [
            "a DEPENDS_ON @s/b",
            "document DESCRIBES image",
            "image CONTAINS @s/b",
            "image CONTAINS a",
            "image CONTAINS libc",
            "image CONTAINS root",
            "image DESCENDANT_OF base",
            "root DEPENDS_ON a",
            "yarn BUILD_TOOL_OF image",
        ]
    );
    assert_eq!(merged["relationships"][0]["relatedSpdxElement"], IMAGE);
    assert_eq!(merge(&project, &[&image, &ours], "spdx"), merged);
    assert_eq!(relationships(&merge(&project, &[&merged, &ours], "spdx")), relationships(&merged));

    let cyclonedx = merge(&project, &[&ours, &image], "cyclonedx");
    assert_eq!(cyclonedx["metadata"]["component"]["name"], "image");
    assert_eq!(cyclonedx["metadata"]["component"]["type"], "container");
    assert!(!by_purl(&cyclonedx).contains_key("pkg:generic/image"));

    let other = json!({
        "bomFormat": "CycloneDX",
        "metadata": {"component": {"bom-ref": "1", "type": "container", "name": "other"}},
    });
    let lines = relationships(&merge(&project, &[&ours, &other, &image], "spdx"));
    for line in ["document DESCRIBES other", "other CONTAINS image", "other CONTAINS a"] {
        assert!(lines.iter().any(|found| found == line), "{lines:#?}");
    }
}

#[test]
fn hermetos_patches_and_annotations_are_read_back() {
    let project = Project::new(YARN_4, &Registry::start());
    let urls = ["git+https://example.org/a@1#z.patch", "git+https://example.org/a@1#a.patch"];
    let date = "2025-01-01T00:00:00Z";
    let annotation = |annotator: &str, comment: &str| json!({"annotator": annotator, "annotationDate": date, "annotationType": "OTHER", "comment": comment});
    let mut package = spdx_package("SPDXRef-a", "a");
    package["annotations"] = json!([
        annotation(
            "Tool: hermeto:jsonencoded",
            r#"{"name": "hermeto:found_by", "value": "hermeto"}"#
        ),
        annotation("Tool: hermeto:backend", "hermeto:backend:cargo"),
        annotation("Tool: hermeto:jsonencoded", "hermeto:permissive-mode:cargo"),
    ]);
    for url in urls {
        let patch = json!({"referenceCategory": "OTHER", "referenceType": "patch", "referenceLocator": url});
        package["externalRefs"].as_array_mut().unwrap().push(patch);
    }

    let cyclonedx = merge(&project, &[&spdx_document(&[package.clone()], &[])], "cyclonedx");
    let patches = urls.map(|url| json!({"type": "unofficial", "diff": {"url": url}}));
    assert_eq!(cyclonedx["components"][0]["pedigree"], json!({"patches": patches}));
    assert_eq!(
        cyclonedx["annotations"][0],
        json!({
            "subjects": ["pkg:generic/a"], "annotator": {"organization": {"name": "red hat"}},
            "timestamp": date, "text": "hermeto:backend:cargo",
        })
    );
    let back = &merge(&project, &[&cyclonedx], "spdx")["packages"][1];
    assert_eq!(back["externalRefs"], package["externalRefs"]);
    // A property has no date in CycloneDX.
    package["annotations"][0]["annotationDate"] = json!("1970-01-01T00:00:00Z");
    assert_eq!(back["annotations"], package["annotations"]);
}

#[test]
fn merging_with_hermetos_documents_loses_nothing_in_either_format() {
    let (_registry, project) = simple(YARN_4);
    project.fetch(&[]).succeeds();
    let found_by = json!({"name": "hermeto:found_by", "value": "hermeto"});
    let file = json!({
        "bom-ref": "pkg:generic/data.bin", "purl": "pkg:generic/data.bin", "name": "data.bin", "type": "file",
        "externalReferences": [{"type": "distribution", "url": "https://example.org/data.bin"}],
        "pedigree": {"patches": [{"type": "backport", "diff": {"url": "https://example.org/x.patch"}}]},
        "properties": [found_by],
    });
    let development = json!({"name": "cdx:npm:package:development", "value": "true"});
    let same = json!({"purl": "pkg:npm/a@1.0.0", "name": "a", "version": "1.0.0", "type": "library", "properties": [development, found_by]});
    let note = json!({
        "subjects": ["pkg:generic/data.bin"], "annotator": {"organization": {"name": "example"}},
        "timestamp": "2025-01-01T00:00:00Z", "text": "hermeto:backend:generic",
    });
    let theirs = json!({
        "bomFormat": "CycloneDX", "specVersion": "1.6", "version": 1, "components": [file, same], "annotations": [note],
        "metadata": {"tools": [{"vendor": "example", "name": "hermeto"}]},
    });
    fs::write(project.path("theirs.json"), theirs.to_string()).unwrap();
    project
        .prefetch(&[
            "merge-sboms",
            "output/bom.json",
            "theirs.json",
            "--sbom-output-type=spdx",
            "--sbom-name=all",
            "-o",
            "all.json",
        ])
        .succeeds();
    validate(&project, "all.json");
    let mut spdx: Value =
        serde_json::from_slice(&fs::read(project.path("all.json")).unwrap()).unwrap();
    assert_eq!(spdx["name"], "all");
    spdx["packages"][1]["supplier"] = json!("Organization: example");
    fs::write(project.path("all.json"), spdx.to_string()).unwrap();

    project.prefetch(&["merge-sboms", "all.json", "-o", "back.json"]).succeeds();
    validate(&project, "back.json");
    let back: Value =
        serde_json::from_slice(&fs::read(project.path("back.json")).unwrap()).unwrap();
    let components = by_purl(&back);
    assert_eq!(
        property(&components["pkg:generic/data.bin"], "prefetch:spdx:supplier"),
        Some("\"Organization: example\"")
    );
    for field in ["type", "externalReferences", "pedigree"] {
        assert_eq!(components["pkg:generic/data.bin"][field], file[field]);
    }
    assert_eq!(back["annotations"], json!([note]));
    assert!(!back["dependencies"].to_string().contains("pkg:generic"));
    assert_eq!(property(&components["pkg:npm/a@1.0.0"], "hermeto:found_by"), Some("hermeto"));
    assert_eq!(property(&components["pkg:npm/a@1.0.0"], "cdx:npm:package:development"), None);
    let again = project
        .prefetch(&["merge-sboms", "back.json", "--sbom-output-type=spdx"])
        .succeeds()
        .stdout;
    assert_eq!(serde_json::from_str::<Value>(&again).unwrap()["packages"], spdx["packages"]);
    project.prefetch(&["merge-sboms", "source/package.json"]).fails(7, &["not an SBOM"]);
}
