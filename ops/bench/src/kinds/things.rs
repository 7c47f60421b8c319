//! The generated documents. Each follows from its number, so a query can aim at one without a list.

use std::ops::Range;

use anyhow::Result;
use fastrand::Rng;
use serde::Serialize;
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

/// Of the space that the numeric fields span, and of the time in which periods start.
pub const EXTENT: i64 = 1_000_000;

pub const WORDS: u32 = 20_000;
const WORDS_A_TEXT: usize = 6;
const CLUSTERS: u32 = 64;

#[derive(Serialize)]
pub struct Thing {
    #[serde(rename = "_id")]
    key: String,
    pub url: String,
    /// One of 200.
    pub state: u32,
    /// Each is one of 1,000.
    pub tenant: u32,
    pub device: u32,
    pub text: String,
    pub place: Value,
    pub uniform: Axes,
    pub skewed: Axes,
    pub from: i64,
    /// One period in 10,000 never ends.
    pub to: Option<i64>,
    pub price: i64,
    pub weight: i64,
    /// How far its cluster reaches.
    #[serde(skip)]
    pub reach: i64,
}

#[derive(Clone, Copy, Serialize)]
pub struct Axes {
    pub x: i64,
    pub y: i64,
    pub z: i64,
}

impl Thing {
    pub fn new(number: usize) -> Self {
        let rng = &mut stream(number as u64);
        let (site, shelf, item) = (rng.u32(..50), rng.u32(..200), rng.u32(..));
        let words = [(); WORDS_A_TEXT].map(|()| word(favouring_low(rng, WORDS)));
        let degrees = |rng: &mut Rng, most: i32| f64::from(rng.i32(-most..most)) / 1e4;
        let place = [degrees(rng, 1_800_000), degrees(rng, 800_000)];
        let from = rng.i64(0..EXTENT);

        // The clusters that hold the most are the smallest: a quarter of all lie in the first.
        let cluster = favouring_low(rng, CLUSTERS);
        let reach = 1000 * (1 + i64::from(cluster));
        let mut centre = stream(!u64::from(cluster));

        Self {
            key: format!("{:016x}", rng.u64(..)),
            url: format!("https://shop.example.com/sites/{site}/shelves/{shelf}/items/{item:08x}"),
            state: rng.u32(..200),
            tenant: rng.u32(..1000),
            device: rng.u32(..1000),
            text: words.join(" "),
            place: json!({"type": "Point", "coordinates": place}),
            uniform: Axes::of(|| rng.i64(0..EXTENT)),
            skewed: Axes::of(|| centre.i64(0..EXTENT) + rng.i64(0..reach) - rng.i64(0..reach)),
            from,
            to: (rng.u32(..10_000) > 0).then(|| from + rng.i64(1..200)),
            price: rng.i64(0..EXTENT),
            weight: rng.i64(0..EXTENT),
            reach,
        }
    }

    /// The start of its URL, which one document in 10,000 shares.
    pub fn shelf(&self) -> &str {
        self.url.trim_end_matches(|letter| letter != '/')
    }
}

impl Axes {
    fn of(mut coordinate: impl FnMut() -> i64) -> Self {
        Self {
            x: coordinate(),
            y: coordinate(),
            z: coordinate(),
        }
    }
}

pub fn word(rank: u32) -> String {
    format!("w{rank}")
}

/// Seeds that are neighbours would give numbers that are related.
fn stream(seed: u64) -> Rng {
    Rng::with_seed(xxh3_64(&seed.to_le_bytes()))
}

fn favouring_low(rng: &mut Rng, below: u32) -> u32 {
    (rng.f64().powi(3) * f64::from(below)) as u32
}

/// As NDJSON.
pub fn batch(numbers: &Range<usize>) -> Result<Vec<u8>> {
    let mut body = Vec::new();

    for number in numbers.clone() {
        serde_json::to_writer(&mut body, &Thing::new(number))?;
        body.push(b'\n');
    }
    Ok(body)
}
