//! The shape of a query: its text without the values, the same however its members are ordered.

use std::borrow::Cow;

use crate::json::{Json, write_string};

const BLANK: &[u8] = br#""?""#;

pub(super) struct Shape<'a> {
    /// A JSON object, such as `{"filter":{"user":"?"},"sort":["-ts"]}`.
    pub text: Vec<u8>,
    /// The indexes that its searches name.
    pub searched: Vec<Cow<'a, str>>,
    /// Whether the planner is free to choose its indexes.
    pub is_planned: bool,
}

impl<'a> Shape<'a> {
    /// `request` must have been validated, which bounds its depth.
    pub fn of(request: Json<'a>) -> Self {
        let mut shape = Self {
            text: Vec::with_capacity(128),
            searched: Vec::new(),
            is_planned: true,
        };

        let members = request.members().filter(|(name, value)| match &**name {
            "filter" | "sort" | "near" | "facets" | "aggregate" => true,
            "count" => value.as_bool() == Some(true),
            "limit" => value.as_f64() == Some(0.0),
            "use" => {
                shape.is_planned = value.as_str().as_deref() == Some("auto");
                false
            }
            _ => false,
        });
        let members = members.collect();

        shape.object(members, |shape, name, value| match name {
            "filter" => shape.conditions(value),
            "near" => shape.names_only(value),
            _ => value.write_compact(&mut shape.text),
        });
        shape
    }

    /// A filter, or the operators on one field.
    fn conditions(&mut self, json: Json<'a>) {
        self.object(json.members().collect(), |shape, name, value| match name {
            "$and" | "$or" | "$nor" => shape.branches(value),
            "$not" | "$elemMatch" => shape.conditions(value),
            "$search" | "$overlaps" => shape.names_only(value),
            _ if !name.starts_with('$') && has_operators(value) => shape.conditions(value),
            _ => shape.text.extend_from_slice(BLANK),
        });
    }

    /// Branches of one shape count as one, however many there are.
    fn branches(&mut self, json: Json<'a>) {
        let start = self.text.len();
        let branches = json.elements().map(|branch| {
            self.conditions(branch);
            self.text.split_off(start)
        });
        let mut branches = Vec::from_iter(branches);
        branches.sort_unstable();
        branches.dedup();

        self.text.push(b'[');
        self.text.extend(branches.join(&b','));
        self.text.push(b']');
    }

    /// Keeps the members that name fields or an index.
    fn names_only(&mut self, json: Json<'a>) {
        self.object(json.members().collect(), |shape, name, value| {
            if name == "index" {
                shape.searched.extend(value.as_str());
            }
            match name {
                "field" | "fields" | "index" => value.write_compact(&mut shape.text),
                _ => shape.text.extend_from_slice(BLANK),
            }
        });
    }

    fn object(
        &mut self,
        mut members: Vec<(Cow<'a, str>, Json<'a>)>,
        write_value: impl Fn(&mut Self, &str, Json<'a>),
    ) {
        members.sort_by(|a, b| a.0.cmp(&b.0));

        self.text.push(b'{');
        for (position, (name, value)) in members.iter().enumerate() {
            if position > 0 {
                self.text.push(b',');
            }
            write_string(name, &mut self.text);
            self.text.push(b':');
            write_value(self, name, *value);
        }
        self.text.push(b'}');
    }
}

fn has_operators(value: Json<'_>) -> bool {
    let first = value.members().next();

    first.is_some_and(|(name, _)| name.starts_with('$'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(request: &str) -> String {
        String::from_utf8(Shape::of(Json::trusted(request.as_bytes())).text).unwrap()
    }

    #[test]
    fn a_shape_keeps_fields_and_operators_and_no_value() {
        let request = r#"{"sort": ["-t"], "limit": 7, "after": "x", "count": false, "filter": {
            "b": {"secret": 1}, "a": {"$not": {"$in": [1, 2]}, "$eq": {"$gt": 3}},
            "$or": [{"d": 1}, {"c": {"$elemMatch": {"e": 5}}}, {"d": 2}],
            "$overlaps": {"fields": ["f", "t"], "at": 4}, "$search": {"query": "hush", "index": "w"}},
            "near": {"point": [1, 2], "field": "p"}}"#;
        let shape = concat!(
            r#"{"filter":{"$or":[{"c":{"$elemMatch":{"e":"?"}}},{"d":"?"}],"#,
            r#""$overlaps":{"at":"?","fields":["f","t"]},"$search":{"index":"w","query":"?"},"#,
            r#""a":{"$eq":"?","$not":{"$in":"?"}},"b":"?"},"#,
            r#""near":{"field":"p","point":"?"},"sort":["-t"]}"#,
        );
        assert_eq!(text(request), shape);
    }

    #[test]
    fn a_count_alone_differs_from_one_with_hits() {
        assert_eq!(
            text(r#"{"limit": 0, "count": true}"#),
            r#"{"count":true,"limit":0}"#
        );
        assert_eq!(text(r#"{"limit": 1, "count": true}"#), r#"{"count":true}"#);
    }
}
