//! What the fixtures hold. They were written from this, so what it gives must never change.

use std::collections::BTreeMap;

use serde_json::{Value, json};

/// The rounds of writes in the first backup, of which the last was not flushed.
pub const FIRST_BACKUP_ROUNDS: u64 = 2;

/// The rounds of writes in the last backup. The array has one more, which is only in its log.
pub const BACKED_UP_ROUNDS: u64 = 6;

/// Each collection's name, definition, and the documents that a round adds to it.
pub const COLLECTIONS: [(&str, &str, u64); 6] = [
    (
        "stepped",
        r#"{"ttl": {"field": "ends", "seconds": 60}}"#,
        250,
    ),
    (
        "leveled",
        r#"{"layout": "leveled", "key": "id", "key_type": "integer"}"#,
        60,
    ),
    ("fullest", r#"{"layout": "buffer_tree"}"#, 700),
    ("all", r#"{"layout": "buffer_tree", "push": "all"}"#, 20),
    ("words", "{}", 4),
    ("odd", "{}", 500),
];

/// Each blob's name and length. All are in the first collection.
pub const BLOBS: [(&str, u64); 2] = [("empty", 0), ("pictures/one", 20_000)];

const LANGUAGES: &str = "arabic danish dutch english finnish french german greek hungarian italian \
    norwegian portuguese romanian russian spanish swedish tamil turkish";

/// Something for every stemmer and list of stop words, and for each rule of folding.
const PHRASES: [&str; 20] = [
    "الكتب في المكتبات",
    "husene og bøgerne",
    "de huizen en mogelijkheden",
    "the foxes were running quickly",
    "taloissa ja kirjoissa",
    "les premières années étaient chantées",
    "die Häuser und Straßen",
    "οι δρόμοι και τα βιβλία",
    "a házakban és könyvekben",
    "le attività delle università",
    "husene og bøkene",
    "as informações e experiências",
    "casele și cărțile",
    "ёлки и большие дома",
    "las informaciones y tecnologías",
    "husen och böckerna",
    "புத்தகங்கள் மற்றும் வீடுகள்",
    "İstanbul'daki evler ve kitaplar",
    "東京タワー Ｔｏｋｙｏ x²",
    "ﬁnal Œuvre Łódź co\u{ad}operate",
];

/// Documents by the text of their keys.
pub type Model = BTreeMap<String, Value>;

/// Owes nothing to a crate, whose numbers might change.
fn mix(number: u64, salt: u64) -> u64 {
    let product = (number * 64 + salt + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);

    (product ^ product >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 16
}

pub fn blob(length: u64) -> Vec<u8> {
    (0..length)
        .map(|it| b'a' + (mix(it, 0) % 26) as u8)
        .collect()
}

fn key(collection: &str, number: u64) -> Value {
    match collection {
        "leveled" => json!(number as i64 - 100),
        _ => json!(format!("{:03x}-{number}", mix(number, 0) % 4096)),
    }
}

fn document(collection: &str, number: u64, round: u64) -> Value {
    let draw = |salt: u64, bound: u64| mix(number * 16 + round, salt) % bound;
    let key = key(collection, number);
    let word = |salt| ["red", "old", "fox", "hen", "runs", "the", "far"][draw(salt, 7) as usize];

    match collection {
        "stepped" => json!({
            "_id": key,
            "x": if draw(1, 4) == 0 { 7 } else { draw(2, 400) },
            "y": match draw(3, 50) {
                0 => json!("7"),
                1 => json!([3, 400]),
                2 => Value::Null,
                _ => json!(draw(4, 8000) as f64 / 8.0 - 500.0),
            },
            "tag": word(5),
            "url": format!("https://example.com/{}/{}", draw(6, 30), draw(7, 900)),
            "from": draw(8, 1000),
            "to": (draw(9, 40) > 0).then(|| draw(8, 1000) + 1 + draw(10, 80)),
            "place": match (draw(11, 30), draw(12, 120) as i64 - 60, draw(13, 120) as i64 - 60) {
                (0, x, y) => json!({"type": "LineString", "coordinates": [[x, y], [x + 9, y + 4]]}),
                (_, x, y) => json!({"type": "Point", "coordinates": [x, y]}),
            },
            "text": ([14, 15, 16, 17].map(word).join(" ")),
            "ends": "2999-01-01T00:00:00Z",
        }),
        "leveled" => json!({
            "id": key,
            "code": format!("c{number}"),
            "room": number % 3,
            "from": number * 10,
            "to": number * 10 + 1 + draw(1, 25),
        }),
        "words" => json!({"_id": key, "text": PHRASES[number as usize % PHRASES.len()]}),
        "odd" => odd(key, number, draw),
        _ => {
            json!({"_id": key, "x": draw(1, 100), "noise": format!("{:x}{:x}", draw(2, !0), draw(3, !0))})
        }
    }
}

/// Enough distinct and equal values to fill several pages, and some that each kind stores in a rare way.
fn odd(key: Value, number: u64, draw: impl Fn(u64, u64) -> u64) -> Value {
    let day = |day: u64| format!("2020-01-{day:02}T00:00:00Z");
    let point = |x: u64| json!({"type": "Point", "coordinates": [x, 1]});
    let mut document = json!({
        "_id": key,
        "distinct": number,
        "few": (["a", "b"][draw(1, 2) as usize]),
        "p": draw(2, 3000) as f64 / 3.0,
        "q": draw(3, 100),
    });

    if number.is_multiple_of(25) {
        document["any"] = match number / 25 % 8 {
            0 => json!(true),
            1 => json!({"a": [1, "b"]}),
            2 => json!(u64::MAX),
            3 => json!(-1e300),
            4 => json!("long".repeat(100)),
            5 => json!([null, 2.5, "c"]),
            6 => json!(9_007_199_254_740_993_u64),
            _ => json!(""),
        };
        document["since"] = json!(day(1 + draw(4, 9)));
        document["until"] = json!(day(10 + draw(5, 9)));
        document["places"] = json!([point(draw(6, 9)), point(draw(7, 90))]);
        document["text"] = json!(["w".repeat(200), "two elements"]);
    }
    if number % 500 == 7 {
        document["few"] = Value::from_iter((0..60).map(|it| format!("c{it}")));
        document["q"] = Value::from_iter(0..60);
    }
    if number % 500 == 8 {
        document["spilled"] = json!("large ".repeat(12_000));
    }
    document
}

/// Applies a round to the model, and gives it as a batch: new documents, and changes to old ones.
pub fn play((collection, _, each): (&str, &str, u64), round: u64, model: &mut Model) -> Value {
    let mut batch = Vec::new();

    for number in 0..each * (round + 1) {
        let key = key(collection, number);
        let (name, choice) = (key.to_string(), mix(number * 16 + round, 20) % 24);

        if number >= each * round || choice == 0 {
            let document = document(collection, number, round);
            model.insert(name, document.clone());
            batch.push(json!({"put": document}));
        } else if choice == 1 {
            model.remove(&name);
            batch.push(json!({"delete": key}));
        } else if let (2, Some(document)) = (choice, model.get_mut(&name)) {
            document["x"] = json!(round);
            batch.push(json!({"patch": {"key": key, "merge": {"x": round}}}));
        }
    }
    batch.into()
}

pub struct Index {
    pub collection: &'static str,
    pub name: String,
    pub definition: Value,
    /// Requests that it serves.
    pub queries: Vec<Value>,
}

impl Index {
    pub fn path(&self) -> String {
        format!("/v1/collections/{}/indexes/{}", self.collection, self.name)
    }
}

fn count(filter: Value) -> Value {
    json!({"filter": filter, "count": true, "fields": [], "limit": 5})
}

fn search(index: &str, query: &str) -> Value {
    count(json!({"$search": {"index": index, "query": query}}))
}

pub fn indexes() -> Vec<Index> {
    let mut indexes = Vec::new();
    let mut add = |collection, name: &str, definition, queries: &[Value]| {
        indexes.push(Index {
            collection,
            name: name.into(),
            definition,
            queries: queries.into(),
        });
    };
    let at = |time: u64| count(json!({"$overlaps": {"fields": ["from", "to"], "at": time}}));

    for kind in ["kdtree", "quadtree", "grid", "zorder"] {
        let queries = [
            count(json!({"x": {"$gte": 5, "$lt": 90}, "y": {"$gt": -100.5}})),
            json!({"near": {"fields": ["x", "y"], "point": [20.5, 9]}, "fields": [], "limit": 5}),
        ];
        add(
            "stepped",
            kind,
            json!({"kind": kind, "fields": ["x", "y"]}),
            &queries,
        );
    }
    for scheme in ["extendible", "linear"] {
        let queries = [
            count(json!({"x": 7})),
            count(json!({"x": {"$in": [3, 200, 399]}})),
        ];
        add(
            "stepped",
            scheme,
            json!({"kind": "hash", "fields": ["x"], "scheme": scheme}),
            &queries,
        );
    }
    for (definition, queries) in [
        (
            json!({"kind": "btree", "fields": ["x", "y"], "include": ["tag"], "where": {"from": {"$gt": 9}}}),
            [
                count(json!({"from": {"$gt": 9}, "x": 7, "y": {"$lt": 50}})),
                json!({"filter": {"from": {"$gt": 9}}, "sort": ["-x"], "fields": ["tag"], "limit": 5}),
            ],
        ),
        (
            json!({"kind": "bitmap", "fields": ["tag"]}),
            [
                count(json!({"tag": {"$ne": "fox"}})),
                json!({"filter": {"tag": {"$gt": "g"}}, "facets": ["tag"], "limit": 0}),
            ],
        ),
        (
            json!({"kind": "partitioned_hash", "fields": ["x", "tag"]}),
            [
                count(json!({"tag": "hen"})),
                count(json!({"x": 7, "tag": "red"})),
            ],
        ),
        (
            json!({"kind": "radix", "fields": ["url"]}),
            ["^https://example\\.com/2", "^https://.*/77$"]
                .map(|it| count(json!({"url": {"$regex": it}}))),
        ),
        (
            json!({"kind": "interval", "fields": ["from", "to"]}),
            [at(500), at(5000)],
        ),
        (
            json!({"kind": "column", "fields": ["x", "y", "tag"]}),
            [
                count(json!({"x": {"$gte": 5}, "y": {"$lt": 0}})),
                json!({"aggregate": {"group_by": ["tag"], "values": {"sum": {"sum": "y"}}}, "limit": 0}),
            ],
        ),
        (
            json!({"kind": "rtree", "fields": ["place"]}),
            [
                count(json!({"place": {"$within": {"bbox": [0, 0, 40, 40]}}})),
                json!({"near": {"field": "place", "point": [3.3, 4.1]}, "fields": [], "limit": 5}),
            ],
        ),
        (
            json!({"kind": "text", "fields": ["text", "tag"], "weights": {"tag": 2}}),
            [
                search("text", "red OR \"old fox\""),
                search("text", "hen -far"),
            ],
        ),
    ] {
        let kind = definition["kind"].as_str().unwrap().to_owned();
        add("stepped", &kind, definition, &queries);
    }

    let unique = json!({"kind": "btree", "fields": ["code"], "unique": true});
    add(
        "leveled",
        "code",
        unique,
        &[count(json!({"code": {"$gt": "c8"}}))],
    );
    let exclusive = json!({"kind": "interval", "fields": ["from", "to"], "exclusive_by": ["room"]});
    add("leveled", "rooms", exclusive, &[at(1000), at(2000)]);
    let plain = json!({"kind": "bitmap", "fields": ["x"]});
    add("fullest", "x", plain, &[count(json!({"x": 5}))]);

    let rare = [
        json!(true),
        json!({"a": [1, "b"]}),
        json!(u64::MAX),
        json!(-1e300),
        json!("long".repeat(100)),
        json!(9_007_199_254_740_993_u64),
        json!("c"),
    ];
    let rare = rare.map(|value| count(json!({"any": {"$eq": value}})));
    for kind in ["btree", "bitmap", "hash", "column"] {
        add("odd", kind, json!({"kind": kind, "fields": ["any"]}), &rare);
    }
    for scheme in ["extendible", "linear"] {
        let definition = json!({"kind": "hash", "fields": ["distinct"], "scheme": scheme});
        let spread = Vec::from_iter((0..3500).step_by(13));
        let query = count(json!({"distinct": {"$in": spread}}));
        add("odd", scheme, definition, &[query]);
    }
    for kind in ["btree", "partitioned_hash"] {
        let queries = [json!({"few": "a"}), json!({"few": "c5", "q": 50})].map(count);
        let definition = json!({"kind": kind, "fields": ["few", "q"]});
        add("odd", &format!("{kind}_pair"), definition, &queries);
    }
    for (name, definition, filter) in [
        (
            "sketched",
            json!({"kind": "partitioned_hash", "fields": ["distinct", "few"]}),
            json!({"distinct": 1234}),
        ),
        (
            "radix",
            json!({"kind": "radix", "fields": ["few"]}),
            json!({"few": {"$regex": "^a"}}),
        ),
        (
            "grid",
            json!({"kind": "grid", "fields": ["p", "q"]}),
            json!({"p": {"$lt": 300}, "q": {"$gt": 40}}),
        ),
        (
            "fractions",
            json!({"kind": "column", "fields": ["p"]}),
            json!({"p": {"$gt": 500.5}}),
        ),
        (
            "interval",
            json!({"kind": "interval", "fields": ["since", "until"]}),
            json!({"$overlaps": {"fields": ["since", "until"], "at": "2020-01-14T12:00:00Z"}}),
        ),
        (
            "rtree",
            json!({"kind": "rtree", "fields": ["places"]}),
            json!({"places": {"$intersects": {"bbox": [5, 0, 20, 2]}}}),
        ),
    ] {
        add("odd", name, definition, &[count(filter)]);
    }
    let long_word = search("text", &"w".repeat(200));
    add(
        "odd",
        "text",
        json!({"kind": "text", "fields": ["text"]}),
        &[long_word],
    );

    for (language, phrase) in LANGUAGES.split_whitespace().zip(PHRASES) {
        let definition = json!({"kind": "text", "fields": ["text"], "language": language});
        let query = format!("\"{phrase}\" OR tokyo OR lodz");
        add("words", language, definition, &[search(language, &query)]);
    }
    indexes
}
