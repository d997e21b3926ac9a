//! The order of npm's tarballs: by extension, then name, then path, each as English is sorted.

use icu_normalizer::DecomposingNormalizerBorrowed;

use crate::managers::yarn::berry::packer::paths;

/// ASCII's signs in Unicode's order. All come before digits and letters.
const SIGNS: &str = "\t\n\r _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$";
/// The common accents, likewise.
const ACCENTS: &str =
    "\u{301}\u{300}\u{306}\u{302}\u{30c}\u{30a}\u{308}\u{30b}\u{303}\u{307}\u{327}";

pub fn sort(list: &mut [String]) {
    list.sort_by_cached_key(|path| {
        let name = paths::split(path).1.to_lowercase();
        let extension = name.rfind('.').filter(|dot| *dot > 0).map_or("", |dot| &name[dot..]);
        // npm writes `./` before such a path, which `tar` would take for an archive to read.
        let prefix = if path.starts_with('@') { "./" } else { "" };
        [Key::of(extension), Key::of(&name), Key::of(&format!("{prefix}{path}"))]
    });
}

/// Accents count only between equal letters, and case only between equal accents. Outside ASCII,
/// letters are taken in the order of their code points, which is right within most scripts.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    letters: Vec<u32>,
    accents: Vec<u8>,
    capitals: Vec<bool>,
}

impl Key {
    fn of(text: &str) -> Self {
        let mut key = Self::default();
        for character in DecomposingNormalizerBorrowed::new_nfd().normalize(text).chars() {
            if ('\u{300}'..='\u{36f}').contains(&character) {
                key.accents.push(rank(ACCENTS, character).unwrap_or(u8::MAX));
                continue;
            }
            let lower = character.to_lowercase().next().unwrap_or(character);
            let letter = rank(SIGNS, character).map_or(u32::from(lower) + 256, u32::from);
            key.letters.push(letter);
            key.accents.push(0);
            key.capitals.push(lower != character);
        }
        key
    }
}

/// Counts from 1.
fn rank(order: &str, character: char) -> Option<u8> {
    order.chars().zip(1..).find(|(other, _)| *other == character).map(|(_, rank)| rank)
}
