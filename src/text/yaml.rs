//! YAML as Yarn reads it: every scalar keeps its text, and the last duplicate key wins.
//!
//! `serde_yaml` has no failsafe schema: asked for any value, it turns `1.10` into 1.1. So one pass
//! learns the document's shape, and a second asks for each scalar as a string.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::{Document, Node};
use crate::error::{Error, Result};
use crate::limits::{Limit, Limits};

/// The scanner's work is the depth of brackets times the length; this much takes about a second.
const MOST_SCANNING: u64 = 4_000_000_000;

/// A long string counts as several nodes, since an alias copies all of it.
const BYTES_PER_NODE: u64 = 64;

pub fn parse(document: &Document, limits: &Limits) -> Result<Node> {
    let subject = || format!("`{}`", document.name);
    check_before_scanning(&document.text, limits).map_err(|limit| limit.exceeded(&subject()))?;

    let budget = Budget { limits, nodes: Cell::new(0), exceeded: Cell::new(None) };
    let parser = || serde_yaml::Deserializer::from_str(&document.text);
    let shape = ReadShape { budget: &budget, depth: 0 }.deserialize(parser());
    let node = shape.and_then(|shape| match shape {
        Shape::Scalar { null: true } => Ok(Node::Empty),
        shape => shape.deserialize(parser()),
    });
    node.map_err(|error| match budget.exceeded.get() {
        Some(limit) => limit.exceeded(&subject()),
        None if error.to_string().contains("repetition limit") => {
            limits.yaml_nodes.exceeded(&subject())
        }
        None => syntax_fault(document, &error),
    })
}

fn syntax_fault(document: &Document, error: &serde_yaml::Error) -> Error {
    let line = error.location().map(|location| location.line());
    match line {
        Some(line) if is_indented_with_tab(&document.text, line) => {
            document.fault_at(line, "a tab indents").hint("indent with spaces")
        }
        _ if error.to_string().contains(" at line ") => document.fault(error),
        Some(line) => document.fault_at(line, error),
        // The parser gives no place for a second document.
        None => document.fault_at(document.line_of("---"), error),
    }
}

fn is_indented_with_tab(text: &str, line: usize) -> bool {
    let line = text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
    line.trim_start_matches(' ').starts_with('\t')
}

/// The parser holds every event in memory before we see the first, so estimate from the bytes.
fn check_before_scanning(text: &str, limits: &Limits) -> Result<(), Limit> {
    let mut depth = 0_u64;
    let mut brackets = 0_u64;
    let mut separators = 0_u64;
    let mut previous = 0;
    for byte in text.bytes() {
        match byte {
            b'[' | b'{' => {
                depth += 1;
                brackets += 1;
            }
            b']' | b'}' => depth = depth.saturating_sub(1),
            b',' | b'\n' | b'\r' => separators += 1,
            b' ' | b'\t' if matches!(previous, b'-' | b':' | b'?') => separators += 1,
            _ => {}
        }
        if depth > limits.yaml_depth.value {
            return Err(limits.yaml_depth);
        }
        previous = byte;
    }
    // A quoted `]` fools the count above, so also bound what the worst case could cost.
    if brackets > limits.yaml_depth.value && brackets * text.len() as u64 > MOST_SCANNING {
        return Err(limits.yaml_depth);
    }
    if separators > limits.yaml_nodes.value { Err(limits.yaml_nodes) } else { Ok(()) }
}

enum Shape {
    Scalar {
        null: bool,
    },
    List(Vec<Shape>),
    /// Keys and values in turn.
    Map(Vec<Shape>),
}

struct Budget<'a> {
    limits: &'a Limits,
    nodes: Cell<u64>,
    exceeded: Cell<Option<Limit>>,
}

#[derive(Clone, Copy)]
struct ReadShape<'a> {
    budget: &'a Budget<'a>,
    depth: u64,
}

impl ReadShape<'_> {
    fn spend<E: de::Error>(self, nodes: u64) -> Result<(), E> {
        let Budget { limits, nodes: spent, exceeded } = self.budget;
        spent.set(spent.get() + nodes);
        for (actual, limit) in [(spent.get(), limits.yaml_nodes), (self.depth, limits.yaml_depth)] {
            if actual > limit.value {
                exceeded.set(Some(limit));
                return Err(E::custom("over a limit"));
            }
        }
        Ok(())
    }

    fn deeper(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }
}

impl<'de> DeserializeSeed<'de> for ReadShape<'_> {
    type Value = Shape;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Shape, D::Error> {
        self.spend(1)?;
        parser.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($visit:ident($type:ty)),*) => {$(
        fn $visit<E: de::Error>(self, _: $type) -> Result<Shape, E> {
            Ok(Shape::Scalar { null: false })
        }
    )*};
}

impl<'de> Visitor<'de> for ReadShape<'_> {
    type Value = Shape;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value without a tag")
    }

    scalars!(visit_bool(bool), visit_f64(f64));
    scalars!(visit_i64(i64), visit_u64(u64), visit_i128(i128), visit_u128(u128));

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Shape, E> {
        self.spend(text.len() as u64 / BYTES_PER_NODE)?;
        Ok(Shape::Scalar { null: false })
    }

    fn visit_unit<E: de::Error>(self) -> Result<Shape, E> {
        Ok(Shape::Scalar { null: true })
    }

    fn visit_none<E: de::Error>(self) -> Result<Shape, E> {
        self.visit_unit()
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Shape, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(self.deeper())? {
            items.push(item);
        }
        Ok(Shape::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Shape, A::Error> {
        let mut keys_and_values = Vec::new();
        while let Some(entry) = map.next_entry_seed(self.deeper(), self.deeper())? {
            keys_and_values.extend(<[Shape; 2]>::from(entry));
        }
        Ok(Shape::Map(keys_and_values))
    }
}

impl<'de> DeserializeSeed<'de> for &Shape {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Node, D::Error> {
        match self {
            Shape::Scalar { .. } => parser.deserialize_str(self),
            Shape::List(_) => parser.deserialize_seq(self),
            Shape::Map(_) => parser.deserialize_map(self),
        }
    }
}

impl Shape {
    fn children(&self) -> &[Self] {
        match self {
            Self::Scalar { .. } => &[],
            Self::List(children) | Self::Map(children) => children,
        }
    }
}

impl<'de> Visitor<'de> for &Shape {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the value that the first pass saw")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Node, E> {
        let absent = text.is_empty() && matches!(self, Shape::Scalar { null: true });
        Ok(if absent { Node::Empty } else { Node::Text(text.to_owned()) })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let mut items = Vec::new();
        for shape in self.children() {
            items.extend(list.next_element_seed(shape)?);
        }
        Ok(Node::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let mut entries = BTreeMap::new();
        for [key, value] in self.children().as_chunks().0 {
            if let Some((key, value)) = map.next_entry_seed(key, value)? {
                // JavaScript turns a key that is a list into its items joined by commas.
                let parts: Vec<_> = key.items().iter().filter_map(Node::text).collect();
                entries.insert(parts.join(","), value);
            }
        }
        Ok(Node::Map(entries))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::error::Kind;

    fn read(text: &str) -> Result<serde_json::Value> {
        let document = Document::decode("a.yml", text.as_bytes(), Kind::UnexpectedFormat)?;
        parse(&document, &Limits::default()).map(|node| json!(node))
    }

    #[test]
    fn scalars_keep_their_text() {
        assert_eq!(
            read("a: 1.10\nb: ~\nc:\nd: ''\ne: [010, null, 1e3]\nf: !!str true").unwrap(),
            json!({"a": "1.10", "b": "~", "c": null, "d": "", "e": ["010", "null", "1e3"], "f": "true"})
        );
    }

    #[test]
    fn disguised_and_repeated_keys_resolve_as_in_yarn() {
        let text = "\u{feff}k: 1\r\n\"\\x6b\":\t&x 2\r\n? [j]\r\n: *x\r\n<<: 3\r\n";
        assert_eq!(read(text).unwrap(), json!({"k": "2", "j": "2", "<<": "3"}));
    }

    #[test]
    fn a_file_of_comments_is_empty() {
        assert_eq!(read("# nothing\n").unwrap(), json!(null));
        assert_eq!(read("").unwrap(), json!(null));
    }

    #[test]
    fn faults_name_their_line() {
        for (text, cause) in [
            ("a:\n\tb: 1", "a tab indents at line 2"),
            ("a: 1\n---\nb: 2", "at line 2"),
            ("a: 1\n<<<<<<< HEAD\n", "merge-conflict markers at line 2"),
        ] {
            let error = read(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    #[test]
    fn brackets_hidden_by_quotes_still_meet_the_depth_limit() {
        let error = read(&"[\"]\",".repeat(100_000)).unwrap_err();
        assert!(error.to_string().contains("limits.yaml_depth"), "{error}");
    }
}
