//! Queries are noted with a time that follows from the documents that they read, and not from a
//! clock. Only the cost to ingest is measured, and every case is far from where that would decide.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};
use terrace_engine::disk::{Disk, SimulatedDisk};
use terrace_engine::{Batch, Durability, Engine, Options};

use super::history::MAX_SHAPES;
use super::*;
use crate::document::KeyType;
use crate::json::Json;
use crate::query::{self, Limits, Watch};

const DOCUMENTS: u32 = 12_000;
const READ_TIME: Duration = Duration::from_micros(100);

struct Events {
    engine: Engine,
    indexes: IndexSet,
    history: History,
    rng: Rng,
}

impl Events {
    fn new(documents: u32) -> Self {
        Self::with_registry(documents, Registry::standard())
    }

    fn with_registry(documents: u32, registry: Registry) -> Self {
        let disks = vec![Arc::new(SimulatedDisk::new("disk")) as Arc<dyn Disk>];
        Engine::format(&disks, 0).unwrap();

        let mut options = Options::with_memory(64 << 20);
        options.workers = 0;
        let engine = Engine::open(disks, options).unwrap();
        let (registry, options) = (Arc::new(registry), Default::default());

        let mut events = Self {
            indexes: IndexSet::create(&engine, "e", KeyType::String, registry, options).unwrap(),
            engine,
            history: History::default(),
            rng: Rng::with_seed(7),
        };
        events.write(documents);
        events
    }

    fn write(&mut self, documents: u32) {
        let (rng, mut batch) = (&mut self.rng, Batch::new());
        let collection = self.indexes.collection();

        for number in 0..documents {
            let key = format!("{:016x}", rng.u64(..));
            let place = [rng.f64() * 100.0, rng.f64() * 50.0];
            let event = json!({
                "_id": key, "ts": number, "until": number + 5, "user": rng.u32(..100), "amount": rng.f64() * 1000.0,
                "kind": rng.u8(..8), "country": rng.u8(..40), "note": "some words",
                "location": {"type": "Point", "coordinates": place},
            });
            let text = event.to_string();
            (batch.put(collection, key.as_bytes(), text.as_bytes())).unwrap();
        }

        let _admission = self.indexes.admit();
        self.engine.write(batch, Durability::Buffered).unwrap();
    }

    fn create(&self, name: &str, definition: Value) {
        let text = definition.to_string();
        let definition = Definition::parse(Json::trusted(text.as_bytes())).unwrap();

        let build = self.indexes.create_index(name, definition).unwrap();
        build.wait().unwrap();
    }

    /// Gives the most documents that one of them read.
    fn ask(&mut self, times: usize, request: impl Fn(&mut Rng) -> Value) -> u32 {
        let (view, limits) = (self.indexes.view().unwrap(), Limits::default());
        let mut most = 0;

        for _ in 0..times {
            let mut request = request(&mut self.rng);
            request["explain"] = true.into();
            let (text, watch) = (request.to_string().into_bytes(), &mut Watch::default());

            let reply =
                query::run_watched(&view, "_id", &text, &limits, &Interrupt::never(), watch);
            let reply: Value = serde_json::from_slice(&reply.unwrap()).unwrap();
            let read = reply["plan"]["docs_read"].as_u64().unwrap() as u32;

            (self.history).note(&view, &text, watch.used(), READ_TIME * (1 + read));
            most = most.max(read);
        }
        most
    }

    fn advice(&self) -> Advice {
        advise(&self.indexes, "_id", &self.history, &Interrupt::never()).unwrap()
    }

    /// In alphabetical order.
    fn proposed(&self) -> Vec<String> {
        let proposals = self.advice().proposals.into_iter().map(|it| it.definition);
        let mut all = Vec::from_iter(proposals.map(|it| format!("{} {:?}", it.kind, it.fields)));
        all.iter_mut().for_each(|it| it.retain(|it| it != '"'));
        all.sort();
        all
    }
}

fn count(filter: Value) -> Value {
    json!({"filter": filter, "count": true, "limit": 0})
}

fn latest(rng: &mut Rng) -> Value {
    json!({"filter": {"user": rng.u32(..100)}, "sort": ["-ts"], "limit": 10})
}

fn amounts(rng: &mut Rng) -> Value {
    let low = rng.u32(..900);
    count(json!({"amount": {"$gte": low, "$lt": low + 50}}))
}

fn categories(rng: &mut Rng) -> Value {
    count(json!({"kind": rng.u8(..8), "country": rng.u8(..40)}))
}

fn in_box(rng: &mut Rng) -> Value {
    let west = rng.u8(..90);
    count(json!({"location": {"$intersects": {"bbox": [west, 10, west + 5, 20]}}}))
}

fn nearest(rng: &mut Rng) -> Value {
    json!({"near": {"field": "location", "point": [rng.u8(..100), 25]}, "limit": 10})
}

#[test]
fn periods_points_and_aggregates_get_their_own_kinds() {
    type Shape = fn(&mut Rng) -> Value;
    let shapes: [(Shape, &str); 3] = [
        (
            |rng| count(json!({"$overlaps": {"fields": ["ts", "until"], "at": rng.u32(..9000)}})),
            "interval [ts, until]",
        ),
        (
            |rng| json!({"near": {"fields": ["ts", "amount"], "point": [rng.u32(..9000), 5]}, "limit": 3}),
            "kdtree [ts, amount]",
        ),
        (
            |_| {
                json!({"limit": 0, "aggregate": {"group_by": ["kind"], "values": {
                "sum": {"sum": "amount"}, "days": {"histogram": "ts", "interval": "day", "zone": "+01:00"}}}})
            },
            "column [kind, amount, ts]",
        ),
    ];

    for (shape, expected) in shapes {
        let mut events = Events::new(DOCUMENTS);
        events.ask(3, shape);
        assert_eq!(events.proposed(), [expected]);
    }
}

#[test]
fn following_the_advice_serves_every_shape_and_leaves_nothing_to_advise() {
    let mut events = Events::new(DOCUMENTS);
    let shapes = [latest, amounts, categories, in_box, nearest];
    for shape in shapes {
        assert_eq!(events.ask(3, shape), DOCUMENTS);
    }

    let expected = [
        "btree [amount]",
        "btree [country, kind]",
        "btree [user, ts]",
        "rtree [location]",
    ];
    assert_eq!(events.proposed(), expected);

    let advice = events.advice();
    assert_eq!((advice.queries, advice.sampled), (15, 10_000));
    for proposal in advice.proposals {
        let is_spatial = proposal.name == "by_location";
        assert_eq!(proposal.serves.len(), 1 + usize::from(is_spatial));
        assert!(proposal.serves.iter().all(|it| it.with * 10 < it.without));

        events.create(&proposal.name, proposal.definition.to_json());
        let built = events.indexes.index_status().unwrap().pop().unwrap();
        assert!((built.bytes / 2..built.bytes * 2).contains(&proposal.bytes));
    }
    assert!(events.proposed().is_empty());

    for shape in shapes {
        assert!(events.ask(3, shape) <= 11);
    }
    assert!(events.proposed().is_empty());
    assert!(events.advice().usage.iter().all(|it| it.uses >= 3));
}

#[test]
fn shapes_share_an_index_and_an_existing_one_is_enough() {
    let mut events = Events::new(DOCUMENTS);
    events.ask(3, latest);
    events.ask(3, |rng| count(json!({"user": rng.u32(..100)})));
    assert_eq!(events.proposed(), ["btree [user, ts]"]);

    let wider = json!({"kind": "btree", "fields": ["user", "ts", "kind"]});
    events.create("wider", wider);
    assert!(events.proposed().is_empty());
}

#[test]
fn indexes_that_only_help_together_are_proposed_together() {
    let mut events = Events::new(DOCUMENTS);
    events.ask(3, |rng| {
        count(json!({"$or": [{"ts": rng.u32(..DOCUMENTS)}, {"amount": {"$lt": 1}}]}))
    });
    events.ask(3, |_| json!({"facets": ["kind", "country"], "limit": 0}));

    let expected = [
        "bitmap [country]",
        "bitmap [kind]",
        "btree [amount]",
        "btree [ts]",
    ];
    assert_eq!(events.proposed(), expected);
}

#[test]
fn nothing_is_proposed_where_no_index_would_help() {
    let mut events = Events::new(DOCUMENTS);
    events.ask(1, amounts);
    events.ask(3, |_| json!({"filter": {"ts": 5}, "use": "scan"}));
    events.ask(3, |_| json!({"filter": {"_id": {"$lt": "01"}}}));
    events.ask(3, |_| json!({"sort": ["-_id"]}));
    events.ask(3, |_| json!({"filter": {"ts": {"$gte": 0}}, "limit": 5}));
    events.ask(3, |_| count(json!({"note": {"$regex": "word"}})));
    assert_eq!(events.proposed(), [""; 0]);

    for documents in [0, 1, 5] {
        let mut events = Events::new(documents);
        events.ask(3, latest);
        assert_eq!(events.proposed(), [""; 0]);
    }
}

#[test]
fn an_index_must_repay_its_cost() {
    let events = Events::new(DOCUMENTS);
    let (view, request) = (events.indexes.view().unwrap(), br#"{"filter": {"ts": 5}}"#);
    let note = |time| events.history.note(&view, request, &[], time);

    (0..3).for_each(|_| note(Duration::from_nanos(100)));
    assert!(events.proposed().is_empty());

    note(Duration::from_secs(100));
    assert_eq!(events.proposed(), ["btree [ts]"]);
}

#[test]
fn only_kinds_of_the_registry_are_proposed() {
    let mut events = Events::with_registry(1000, Registry::default());
    events.ask(3, amounts);

    assert!(events.proposed().is_empty());
}

#[test]
fn a_proposal_has_a_free_name() {
    let mut events = Events::new(1000);
    events.create("by_amount", json!({"kind": "bitmap", "fields": ["kind"]}));
    events.ask(3, amounts);

    assert_eq!(events.advice().proposals[0].name, "by_amount_2");
}

#[test]
fn an_index_is_unused_if_queries_have_passed_it_by_and_it_enforces_nothing() {
    let mut events = Events::new(1000);
    let on = |field: &str| json!({"kind": "btree", "fields": [field]});
    let unique = json!({"kind": "btree", "fields": ["ts"], "unique": true});

    events.create("used", on("amount"));
    events.create("idle", on("user"));
    events.create("unique", unique);
    events.create("words", json!({"kind": "text", "fields": ["note"]}));
    events.ask(2, amounts);
    events.ask(2, |_| {
        count(json!({"_id": "a", "$search": {"index": "words", "query": "some"}}))
    });
    events.create("new", on("kind"));

    let usage = events.advice().usage;
    let unused = usage.iter().filter(|it| it.is_unused());
    assert_eq!(Vec::from_iter(unused.map(|it| &it.name)), ["idle"]);
    assert_eq!((usage[0].uses, usage[0].queries), (2, 4));

    events.indexes.drop_index("words").unwrap();
    assert_eq!(events.advice().usage.len(), 4);
}

#[test]
fn a_flood_of_shapes_is_bounded_and_displaces_none_that_matters() {
    let mut events = Events::new(1000);
    events.ask(3, amounts);

    let view = events.indexes.view().unwrap();
    for number in 0..1000 {
        let request = json!({"filter": {format!("field{number}"): 1}}).to_string();
        (events.history).note(&view, request.as_bytes(), &[], READ_TIME);
    }

    assert_eq!(events.history.recall(&view).shapes.len(), MAX_SHAPES);
    assert_eq!(events.proposed(), ["btree [amount]"]);
}
