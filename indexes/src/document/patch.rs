//! JSON merge patches (RFC 7396), applied to text.

use std::borrow::Cow;

use foldhash::HashMap;

use crate::json::{Json, Kind, MAX_NESTING, write_string};

/// Applies `patches` to `target`, in order. Members keep their order and numbers their digits; new
/// members go last. An object that a patch touches keeps one member of each name.
///
/// The target is read once, however many patches there are.
#[doc(hidden)]
pub fn merge_patches<'a>(target: Json<'a>, patches: impl IntoIterator<Item = Json<'a>>) -> Vec<u8> {
    let mut bytes = target.text().len();
    let mut value = Value::Stored(target);
    for patch in patches {
        bytes = bytes.max(patch.text().len());
        value.apply(patch, 0);
    }

    let mut out = Vec::with_capacity(bytes + bytes / 8);
    value.write(&mut out);
    out
}

enum Value<'a> {
    Stored(Json<'a>),
    FromPatch(Json<'a>),
    /// An object that a patch has gone into.
    Opened(Members<'a, Value<'a>>),
}

impl<'a> Value<'a> {
    fn apply(&mut self, patch: Json<'a>, depth: usize) {
        if patch.kind() != Kind::Object || depth == MAX_NESTING {
            *self = Self::FromPatch(patch);
            return;
        }

        match self {
            Self::Stored(json) => *self = Self::Opened(Members::of(*json, Self::Stored)),
            Self::FromPatch(_) => *self = Self::Opened(Members::of(Json::NULL, Self::Stored)),
            Self::Opened(_) => {}
        }
        let Self::Opened(members) = self else {
            return;
        };

        for (name, change) in Members::of(patch, |json| json).list {
            match change.filter(|change| !change.is_null()) {
                Some(change) => members
                    .slot(name)
                    .get_or_insert(Self::Stored(Json::NULL))
                    .apply(change, depth + 1),
                None => members.remove(&name),
            }
        }
    }

    fn write(&self, out: &mut Vec<u8>) {
        let members = match self {
            Self::Stored(json) => return out.extend_from_slice(json.text()),
            Self::FromPatch(json) => return json.write_compact(out),
            Self::Opened(members) => members.list.iter(),
        };

        out.push(b'{');
        for (position, (name, value)) in members
            .filter_map(|(name, value)| Some((name, value.as_ref()?)))
            .enumerate()
        {
            if position > 0 {
                out.push(b',');
            }
            write_string(name, out);
            out.push(b':');
            value.write(out);
        }
        out.push(b'}');
    }
}

/// Each name once, in order of first appearance. A member that was removed leaves a hole.
struct Members<'a, T> {
    list: Vec<(Cow<'a, str>, Option<T>)>,
    positions: HashMap<Cow<'a, str>, usize>,
}

impl<'a, T> Members<'a, T> {
    /// Of a repeated name the last value counts. What is no object has no members.
    fn of(object: Json<'a>, wrap: impl Fn(Json<'a>) -> T) -> Self {
        let mut members = Self {
            list: Vec::new(),
            positions: HashMap::default(),
        };

        for (name, value) in object.members() {
            *members.slot(name) = Some(wrap(value));
        }
        members
    }

    fn slot(&mut self, name: Cow<'a, str>) -> &mut Option<T> {
        let position = *self.positions.entry(name).or_insert_with_key(|name| {
            self.list.push((name.clone(), None));
            self.list.len() - 1
        });

        &mut self.list[position].1
    }

    fn remove(&mut self, name: &str) {
        if let Some(position) = self.positions.remove(name) {
            self.list[position].1 = None;
        }
    }
}
