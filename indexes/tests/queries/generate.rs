//! Random documents and requests, from few enough values that they often meet and tie.

use fastrand::Rng;
use serde_json::{Map, Value, json};
use terrace_indexes::document::KeyType;

use crate::database::{KEY_FIELD, index};

const KEYS: i64 = 400;
const COLOURS: [&str; 4] = ["red", "green", "blue", "grey"];
const WORDS: [&str; 8] = ["ash", "aspen", "birch", "elm", "fir", "oak", "pine", "yew"];
const PATHS: [&str; 10] = [
    "n", "s", "colour", "v", "o.x", "items.k", "items.v", "open", "plain", KEY_FIELD,
];

/// The seed in `TERRACE_SEED`, or else `usual`. A test that fails prints it.
pub fn seed_or(usual: u64) -> u64 {
    let seed = std::env::var("TERRACE_SEED").map_or(usual, |seed| seed.parse().unwrap());
    println!("TERRACE_SEED={seed}");
    seed
}

pub fn indexes() -> Value {
    json!({
        "n": index("btree", &["n"]),
        "s": index("btree", &["s"]),
        "colour": index("bitmap", &["colour"]),
        "covering": {"kind": "btree", "fields": ["colour", "v"], "include": ["n", "o"]},
        "partial": {"kind": "btree", "fields": ["v"], "where": {"open": true}},
        "x": index("bitmap", &["o.x"]),
        "item_k": index("bitmap", &["items.k"]),
        "item_v": index("btree", &["items.v"]),
        "title": index("text", &["title"]),
        "body": index("text", &["title", "body"]),
        "place": index("rtree", &["at"]),
    })
}

pub struct Generator {
    pub rng: Rng,
    pub key_type: KeyType,
}

impl Generator {
    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.rng.usize(..options.len())].clone()
    }

    fn one_in(&mut self, odds: u32) -> bool {
        self.rng.u32(..odds) == 0
    }

    fn several(&mut self, least: usize, most: usize, make: impl Fn(&mut Self) -> Value) -> Value {
        (0..self.rng.usize(least..=most))
            .map(|_| make(self))
            .collect()
    }

    pub fn key(&mut self) -> Value {
        let number = self.rng.i64(0..KEYS);

        match self.key_type {
            KeyType::Integer => json!(number - KEYS / 2),
            _ => json!(format!("k{number}")),
        }
    }

    fn number(&mut self) -> Value {
        match self.rng.u32(..20) {
            0 => json!(-0.0),
            1 => json!((1_i64 << 53) + self.rng.i64(0..3)),
            2..5 => json!(f64::from(self.rng.i32(-4..24)) / 2.0),
            _ => json!(self.rng.i32(-2..12)),
        }
    }

    fn string(&mut self) -> Value {
        let stem = if self.one_in(12) { 1500 } else { 0 };

        json!("a".repeat(stem) + self.pick(&["", "a", "ab", "abc", "b", "é"]))
    }

    /// A value of the type that is usual at `path`, and now and then of any other.
    fn scalar(&mut self, path: &str) -> Value {
        match path {
            _ if self.one_in(12) => self.pick(&[
                json!(null),
                json!(true),
                json!("b"),
                json!(3),
                json!({"x": 1}),
            ]),
            KEY_FIELD if self.one_in(5) => self.pick(&[
                json!(0.5),
                json!(-1e30),
                json!(1e19),
                json!("k1"),
                json!(""),
            ]),
            KEY_FIELD => self.key(),
            "s" => self.string(),
            "colour" | "items.k" => json!(self.pick(&COLOURS)),
            "open" => json!(!self.one_in(3)),
            _ => self.number(),
        }
    }

    fn value(&mut self, path: &str) -> Value {
        match self.rng.u32(..40) {
            0 => json!([[self.scalar(path)], self.scalar(path)]),
            1..5 => self.several(0, 3, |this| this.scalar(path)),
            _ => self.scalar(path),
        }
    }

    fn words(&mut self) -> Value {
        let count = self.rng.usize(1..5);
        let words: Vec<_> = (0..count).map(|_| self.pick(&WORDS)).collect();

        json!(words.join(" "))
    }

    fn position(&mut self) -> [i32; 2] {
        [self.rng.i32(-9..=9) * 20, self.rng.i32(-3..=3) * 20]
    }

    fn geometry(&mut self) -> Value {
        match self.rng.u32(..12) {
            0 => json!("nowhere"),
            1 => json!({"type": "LineString", "coordinates": [self.position(), self.position()]}),
            2 => json!({"type": "MultiPoint", "coordinates": [self.position(), self.position()]}),
            _ => json!({"type": "Point", "coordinates": self.position()}),
        }
    }

    pub fn document(&mut self, key: Value) -> Value {
        let item =
            |this: &mut Self| json!({"k": this.scalar("items.k"), "v": this.value("items.v")});

        let mut members = vec![
            ("o", json!({"y": 1, "x": self.value("o.x")})),
            ("items", self.several(0, 3, item)),
            ("title", self.words()),
            ("body", self.several(0, 2, Self::words)),
            ("at", self.geometry()),
        ];
        for path in ["n", "s", "colour", "v", "open", "plain"] {
            members.push((path, self.value(path)));
        }
        members.retain(|_| !self.one_in(8));
        members.push((KEY_FIELD, key));
        self.rng.shuffle(&mut members);

        members.into_iter().collect()
    }

    fn test(&mut self, path: &str) -> Value {
        let comparison = self.pick(&["$gt", "$gte", "$lt", "$lte"]);
        let list = self.several(0, 4, |this| this.scalar(path));

        match self.rng.u32(..24) {
            0..7 => json!({"$eq": self.value(path)}),
            7..11 => json!({comparison: self.scalar(path)}),
            11..14 => json!({"$gte": self.scalar(path), "$lt": self.scalar(path)}),
            14..16 => json!({"$in": list}),
            16 => json!({"$nin": list}),
            17 => json!({"$ne": self.scalar(path)}),
            18 => json!({"$exists": self.rng.bool()}),
            19 => json!({"$regex": self.pick(&["^ab", "^k1", "^k2.$", "^gre", "e", "^"])}),
            20 => json!({"$all": list}),
            21 => json!({"$size": self.rng.u32(..3)}),
            22 => json!({"$elemMatch": {comparison: self.scalar(path), "$ne": self.scalar(path)}}),
            _ => json!({"$not": self.test(path)}),
        }
    }

    fn search(&mut self) -> Value {
        let (first, second) = (self.pick(&WORDS), self.pick(&WORDS));
        let query = match self.rng.u32(..7) {
            0 => format!("{first} {second}"),
            1 | 2 => format!("{first} OR {second}"),
            3 => format!("\"{first} {second}\""),
            4 => format!("as* -{second}"),
            _ => first.to_owned(),
        };
        json!({"$search": {"index": self.pick(&["title", "body"]), "query": query}})
    }

    fn area(&mut self) -> Value {
        let ([west, south], [east, north]) = (self.position(), self.position());
        let shape = json!({"bbox": [west, south.min(north), east, south.max(north)]});

        match self.rng.u32(..3) {
            0 => json!({"$intersects": shape}),
            1 => json!({"$within": shape}),
            _ => json!({"$dwithin": {"point": [west, south], "meters": self.rng.u32(..9_000_000)}}),
        }
    }

    pub fn filter(&mut self, depth: u32) -> Value {
        match self.rng.u32(..if depth == 0 { 14 } else { 28 }) {
            0..8 => {
                let path = self.pick(&PATHS);
                json!({path: self.test(path)})
            }
            8 | 9 => self.search(),
            10 => json!({"at": self.area()}),
            11 => {
                json!({"items": {"$elemMatch": {"k": self.scalar("items.k"), "v": self.test("items.v")}}})
            }
            12 => json!({"open": true, "v": self.test("v")}),
            13 => json!({"colour": self.pick(&COLOURS)}),
            14..21 => json!({"$and": self.several(2, 3, |this| this.filter(depth - 1))}),
            21..26 => json!({"$or": self.several(1, 3, |this| this.filter(depth - 1))}),
            _ => json!({"$nor": self.several(1, 2, |this| this.filter(depth - 1))}),
        }
    }

    fn sort(&mut self) -> Value {
        let sign = |this: &mut Self| if this.rng.bool() { "-" } else { "" };

        match self.rng.u32(..6) {
            0 => json!([format!("{}colour", sign(self)), format!("{}v", sign(self))]),
            1 => self.several(2, 3, |this| {
                json!(format!("{}{}", sign(this), this.pick(&PATHS)))
            }),
            2 => json!([format!("{}{}", sign(self), self.pick(&["v", KEY_FIELD]))]),
            _ => json!([format!("{}{}", sign(self), self.pick(&PATHS))]),
        }
    }

    pub fn request(&mut self) -> Value {
        let path = |this: &mut Self| json!(this.pick(&PATHS));
        let covered = |this: &mut Self| json!(this.pick(&["n", "o.x", "o", "v"]));
        let near = json!({"field": "at", "point": self.position()});
        let depth = self.rng.u32(..3);

        let members = [
            ("filter", 90, self.filter(depth)),
            ("sort", 40, self.sort()),
            ("near", 15, near),
            ("fields", 20, self.several(0, 3, path)),
            ("fields", 25, self.several(1, 2, covered)),
            ("facets", 20, self.several(1, 2, path)),
            ("count", 30, json!(true)),
            ("highlight", 15, json!(true)),
            ("limit", 100, json!(self.pick(&[0, 1, 2, 3, 7, 7, 20, 500]))),
            ("explain", 100, json!(true)),
        ];

        let chosen = members
            .into_iter()
            .filter(|(_, percent, _)| self.rng.u32(..100) < *percent);
        let chosen = chosen.map(|(name, _, value)| (name.to_owned(), value));
        chosen.collect::<Map<_, _>>().into()
    }
}
