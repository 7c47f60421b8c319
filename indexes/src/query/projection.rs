//! The request's `fields`: cuts a document down to some paths, as MongoDB does.

use std::collections::BTreeMap;

use crate::document::Path;
use crate::json::{Json, Kind, write_string};

/// Cuts documents down to some paths.
pub struct Projection {
    paths: Vec<Path>,
    root: Node,
}

/// The paths as a tree of member names.
#[derive(Default)]
struct Node {
    /// A path ends here, so longer ones through this member add nothing.
    whole: bool,
    children: BTreeMap<String, Node>,
}

impl Projection {
    /// Keeps what lies at `paths`.
    pub fn new(paths: Vec<Path>) -> Self {
        let mut root = Node::default();

        for path in &paths {
            let end = path.steps().fold(&mut root, |node, name| {
                node.children.entry(name.to_owned()).or_default()
            });
            end.whole = true;
        }
        Self { paths, root }
    }

    pub(super) fn paths(&self) -> &[Path] {
        &self.paths
    }

    /// Appends what is left of `document`. Members keep their order, and values their text.
    pub fn write(&self, document: Json<'_>, out: &mut Vec<u8>) {
        self.root.write_object(document, out);
    }
}

impl Node {
    /// A path that goes on past a scalar reaches nothing there.
    fn keeps(&self, value: Json<'_>) -> bool {
        self.whole || matches!(value.kind(), Kind::Object | Kind::Array)
    }

    fn write(&self, value: Json<'_>, out: &mut Vec<u8>) {
        if self.whole {
            out.extend_from_slice(value.text());
        } else if value.kind() == Kind::Array {
            self.write_array(value, out);
        } else {
            self.write_object(value, out);
        }
    }

    fn write_array(&self, array: Json<'_>, out: &mut Vec<u8>) {
        out.push(b'[');

        let kept = array.elements().filter(|&element| self.keeps(element));
        for (position, element) in kept.enumerate() {
            if position > 0 {
                out.push(b',');
            }
            self.write(element, out);
        }
        out.push(b']');
    }

    fn write_object(&self, object: Json<'_>, out: &mut Vec<u8>) {
        out.push(b'{');

        let kept = object.members().filter_map(|(name, value)| {
            let child = self.children.get(&*name)?;
            child.keeps(value).then_some((name, child, value))
        });
        for (position, (name, child, value)) in kept.enumerate() {
            if position > 0 {
                out.push(b',');
            }
            write_string(&name, out);
            out.push(b':');
            child.write(value, out);
        }
        out.push(b'}');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn project(document: &str, paths: &[&str]) -> String {
        let paths = paths.iter().map(|path| Path::parse(path).unwrap());
        let mut out = Vec::new();

        Projection::new(paths.collect()).write(Json::trusted(document.as_bytes()), &mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn members_keep_their_order_and_numbers_their_digits() {
        let document = r#"{"z":1.10,"m":0,"a":12345678901234567890123}"#;

        assert_eq!(
            project(document, &["a", "absent", "z"]),
            r#"{"z":1.10,"a":12345678901234567890123}"#
        );
    }

    #[test]
    fn a_dotted_path_goes_into_objects_and_through_arrays() {
        let document = r#"{"a":[{"b":1,"c":2},7,{"c":3},[{"b":4},5]],"o":{"c":1},"s":"x"}"#;

        assert_eq!(
            project(document, &["a.b", "o.b", "s.b"]),
            r#"{"a":[{"b":1},{},[{"b":4}]],"o":{}}"#
        );
        assert_eq!(project(document, &["a.0"]), r#"{"a":[{},{},[{}]]}"#);
        assert_eq!(project(document, &["o.b", "o"]), r#"{"o":{"c":1}}"#);
    }
}
