//! What a response with a tarball may look like.

use std::io::Write;

use tar::EntryType;

use crate::support::*;

fn zlib(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// One block, stored as it is.
fn brotli(bytes: &[u8]) -> Vec<u8> {
    let header = (u32::try_from(bytes.len() - 1).unwrap() << 4) | (1 << 20);
    [&header.to_le_bytes()[..3], bytes, &[3]].concat()
}

#[test]
fn a_content_encoding_is_undone_before_the_hash_is_taken() {
    let package = Package::new("a", "1.0.0");
    let tarball = package.tarball();
    let raw_deflate = zlib(&tarball)[2..].to_vec();
    for yarn in [CLASSIC, YARN_3, YARN_4] {
        let registry = Registry::start();
        registry.publish(package.clone());
        let project = Project::new(yarn, &registry).needs("a", "1.0.0").locked();
        project.fetch(&[]).succeeds();
        let expected = project.output();
        for (encoding, body) in [
            ("gzip", gzip(&tarball)),
            ("deflate", zlib(&tarball)),
            ("deflate", raw_deflate.clone()),
            ("br", brotli(&tarball)),
            ("GZIP, br", brotli(&gzip(&tarball))),
            // The server mistakes the tarball's own compression for an encoding, or names none.
            ("gzip", tarball.clone()),
            ("br", tarball.clone()),
            ("utf-8", tarball.clone()),
        ] {
            registry.intercept(move |_| Some(Reply::Encoded(encoding, body.clone())));
            project.fetch_afresh(&[]).succeeds();
            assert_same_files(&project.output(), &expected);
        }
        assert_eq!(project.install_and_require(&["a"]), ["a@1.0.0"]);
    }
}

#[test]
fn a_hash_that_classic_took_of_the_bare_tar_is_met() {
    let registry = Registry::start();
    let tarball = Package::new("a", "1.0.0").tarball();
    registry.intercept(move |_| Some(Reply::Encoded("gzip", tarball.clone())));
    let url = format!("{}/a.tgz", registry.url);
    let project = Project::new(CLASSIC, &registry).needs("a", &url).locked();
    assert_eq!(project.fetch_and_require(&["a"]), ["a@1.0.0"]);
}

#[test]
fn an_encoding_cannot_get_round_the_size_limit() {
    let (registry, project) = simple(CLASSIC);
    registry.intercept(|_| Some(Reply::Encoded("gzip", gzip(&vec![0; 1 << 20]))));
    let fetch = project.fetch(&[]).env("PREFETCH_LIMITS__DOWNLOAD_SIZE", "100000");
    fetch.fails(5, &["decoded size", "limits.download_size"]);
}

/// Publishes each of `tarballs` as a package, and has every one of them installed offline.
fn assert_installs(yarn: &'static str, tarballs: &[fn(&Package) -> Vec<u8>]) {
    let registry = Registry::start();
    let mut project = Project::new(yarn, &registry);
    let names: Vec<_> = (0..tarballs.len()).map(|index| format!("odd{index}")).collect();
    for (name, pack) in names.iter().zip(tarballs) {
        let package = Package::new(name, "1.0.0");
        registry.publish(package.clone().raw(pack(&package)));
        project = project.needs(name, "1.0.0");
    }
    let modules: Vec<_> = names.iter().map(String::as_str).collect();
    let expected: Vec<_> = names.iter().map(|name| format!("{name}@1.0.0")).collect();
    assert_eq!(project.locked().fetch_and_require(&modules), expected);
}

fn with_a_sized_folder(package: &Package) -> Vec<u8> {
    let folder = tar(&[Member::new(EntryType::Directory, "package/lib/", vec![0; 1 << 16])]);
    gzip(&[&folder[..512], &package.tar()].concat())
}

/// The oldest format has no magic, and may leave a number out.
fn with_an_old_header(package: &Package) -> Vec<u8> {
    let mut header = tar::Header::new_old();
    header.set_path("package/").unwrap();
    header.set_entry_type(EntryType::Directory);
    header.set_mode(0o755);
    header.as_old_mut().size = [0; 12];
    header.set_cksum();
    gzip(&[header.as_bytes(), &package.tar()[..]].concat())
}

#[test]
fn a_tarball_may_be_packed_in_any_way_that_yarn_unpacks() {
    for yarn in [CLASSIC, YARN_3, YARN_4] {
        assert_installs(
            yarn,
            &[
                Package::tar,
                with_a_sized_folder,
                with_an_old_header,
                |package| [package.tarball(), vec![0; 700]].concat(),
                |package| [gzip(&package.tar()[..700]), gzip(&package.tar()[700..])].concat(),
                |package| gzip(&package.tar()[..2048]),
                |package| gzip(&[vec![0; 512], package.tar()].concat()),
            ],
        );
    }
    assert_installs(
        CLASSIC,
        &[
            |package| gzip(&package.tarball()),
            |package| zlib(&package.tar()),
            |package| gzip(&zlib(&package.tarball())),
        ],
    );
    for yarn in [YARN_3, YARN_4] {
        assert_installs(
            yarn,
            &[
                |package| gzip(&[vec![b'x'; 512], package.tar()].concat()),
                |package| gzip(&package.clone().file("cut", [1; 5000]).tar()[..3000]),
            ],
        );
    }
}
