//! The sorts of query that kinds are for. Each is aimed at one document, so it finds something.

use fastrand::Rng;
use serde_json::{Value, json};

use super::things::{self, Axes, EXTENT, Thing, WORDS};

/// How the values of the numeric fields are spread.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Spread {
    Uniform,
    Skewed,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Question {
    Url,
    Prefix,
    State,
    Tenant,
    TenantAndDevice,
    Words,
    Region,
    NearestPlaces,
    Box(Spread),
    PartialMatch(Spread),
    Nearest(Spread),
    Instant,
    Period,
    Ranges,
    Sum,
}

impl Spread {
    pub fn name(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Skewed => "skewed",
        }
    }

    pub fn fields(self) -> [String; 3] {
        ["x", "y", "z"].map(|axis| format!("{}.{axis}", self.name()))
    }

    /// A document's point, and half the side of a box around it that holds about one in a thousand.
    fn around(self, thing: &Thing) -> ([i64; 3], i64) {
        let (Axes { x, y, z }, half) = match self {
            Self::Uniform => (thing.uniform, EXTENT / 20),
            Self::Skewed => (thing.skewed, thing.reach / 6),
        };
        ([x, y, z], half)
    }
}

impl Question {
    pub fn name(self) -> &'static str {
        match self {
            Self::Url => "equality",
            Self::Prefix => "prefix, count",
            Self::State => "equality, count",
            Self::Tenant => "one field, count",
            Self::TenantAndDevice => "both fields",
            Self::Words => "two words, best 10",
            Self::Region | Self::Box(_) => "box, count",
            Self::PartialMatch(_) => "partial match, count",
            Self::NearestPlaces | Self::Nearest(_) => "nearest 10",
            Self::Instant => "instant, count",
            Self::Period => "period, count",
            Self::Ranges => "two ranges, count",
            Self::Sum => "two ranges, sum",
        }
    }

    /// The same for every index that is asked. `index` is the name that a search needs.
    pub fn requests(self, count: usize, documents: usize, index: &str) -> Vec<Value> {
        let rng = &mut Rng::with_seed(1);

        Vec::from_iter((0..count).map(|_| {
            let thing = Thing::new(rng.usize(..documents));
            self.request(&thing, index, rng)
        }))
    }

    fn request(self, thing: &Thing, index: &str, rng: &mut Rng) -> Value {
        let count = |filter: Value| json!({"filter": filter, "count": true, "limit": 0});
        let within = |middle: i64, half: i64| json!({"$gte": middle - half, "$lt": middle + half});
        let ranges = || {
            let half = EXTENT / 60;
            json!({"price": within(thing.price, half), "weight": within(thing.weight, half)})
        };
        let point = &thing.place["coordinates"];

        match self {
            Self::Url => json!({"filter": {"url": thing.url}}),
            Self::Prefix => {
                let pattern = format!("^{}", thing.shelf().replace('.', r"\."));
                count(json!({"url": {"$regex": pattern}}))
            }
            Self::State => count(json!({"state": thing.state})),
            Self::Tenant => count(json!({"tenant": thing.tenant})),
            Self::TenantAndDevice => {
                json!({"filter": {"tenant": thing.tenant, "device": thing.device}})
            }
            Self::Words => {
                let words = [(); 2].map(|()| things::word(rng.u32(100..WORDS)));
                let search = json!({"index": index, "query": words.join(" OR ")});
                json!({"filter": {"$search": search}, "limit": 10})
            }
            Self::Region => {
                let (west, south) = (rng.i32(-180..172), rng.i32(-80..72));
                let region = json!({"bbox": [west, south, west + 8, south + 8]});
                count(json!({"place": {"$intersects": region}}))
            }
            Self::NearestPlaces => json!({"near": {"field": "place", "point": point}, "limit": 10}),
            Self::Box(spread) => {
                let (point, half) = spread.around(thing);
                let sides = point.map(|middle| within(middle, half));
                count(spread.fields().into_iter().zip(sides).collect())
            }
            Self::PartialMatch(spread) => {
                let axis = rng.usize(..3);
                count(json!({&spread.fields()[axis]: spread.around(thing).0[axis]}))
            }
            Self::Nearest(spread) => {
                let near = json!({"fields": spread.fields(), "point": spread.around(thing).0});
                json!({"near": near, "limit": 10})
            }
            Self::Instant => {
                count(json!({"$overlaps": {"fields": ["from", "to"], "at": thing.from}}))
            }
            Self::Period => {
                let range = [thing.from, thing.from + EXTENT / 1000];
                count(json!({"$overlaps": {"fields": ["from", "to"], "range": range}}))
            }
            Self::Ranges => count(ranges()),
            Self::Sum => {
                let mut request = count(ranges());
                request["aggregate"] = json!({"values": {"total": {"sum": "price"}}});
                request
            }
        }
    }
}
