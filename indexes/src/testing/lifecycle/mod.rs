//! Holds a kind to the plain evaluator through the whole life of a collection.

mod answers;
mod store;

use std::collections::BTreeMap;
use std::sync::Arc;

use fastrand::Rng;
use serde_json::Value;

use super::{Checked, Failure};
use crate::Error;
use crate::document::Document;
use crate::json::{self, Kind};
use crate::plugin::{Claim, Definition, Index, Registry};
use store::{Change, Store};

/// The name of the index in [`check_lifecycle`], for a `$search` to give.
pub const INDEX: &str = "tested";

/// Enough that stored segments merge of their own accord.
const FLUSHES: usize = 12;

/// Holds an index to the plain evaluator in a real engine on simulated disks: through an online
/// build, flushes, merges, replacements, deletions, a crash, a restart and a compaction.
///
/// `queries` are requests as [`query::run`](crate::query::run) takes them, without `use`. The index
/// must be able to serve each, and each must match some document. After every stage they are paged
/// to their ends by a scan, by the index and as the planner likes, and the collection is verified.
/// If the index has a constraint, writes must be refused exactly when their claims clash.
///
/// The documents are given keys in the member `_id`. A few hundred take about a second. The seed
/// decides what is written when, and a failure repeats it.
pub fn check_lifecycle(
    registry: &Registry,
    definition: &str,
    documents: impl IntoIterator<Item: Into<Vec<u8>>>,
    queries: impl IntoIterator<Item: AsRef<str>>,
    seed: u64,
) -> Checked {
    let documents = documents.into_iter().map(Into::into).collect();
    let queries = queries.into_iter().map(|it| answers::parse(it.as_ref()));

    Life::new(registry, definition, documents, seed)
        .and_then(|life| life.live(&queries.collect::<Checked<Vec<_>>>()?))
        .map_err(|failure| Failure(format!("seed {seed}, {definition}, {failure}")))
}

/// A document that the collection must hold.
struct Held {
    text: Vec<u8>,
    claims: Vec<Claim>,
}

struct Life {
    store: Store,
    definition: Definition,
    index: Arc<dyn Index>,
    documents: Vec<Vec<u8>>,
    /// By key.
    model: BTreeMap<usize, Held>,
    rng: Rng,
}

type Stage = fn(&mut Life) -> Checked;

impl Life {
    fn new(
        registry: &Registry,
        definition: &str,
        documents: Vec<Vec<u8>>,
        seed: u64,
    ) -> Checked<Self> {
        let definition = Definition::parse(json::validate(definition.as_bytes())?)?;
        if documents.is_empty() {
            return Err(Failure("there are no documents".into()));
        }

        Ok(Self {
            store: Store::new(registry)?,
            index: registry.define(&definition)?,
            definition,
            documents,
            model: BTreeMap::new(),
            rng: Rng::with_seed(seed),
        })
    }

    fn live(mut self, queries: &[Value]) -> Checked {
        let stages: [(&str, Stage); 7] = [
            ("an online build", Self::build),
            ("replacements and deletions", Self::churn),
            ("flushes and merges", Self::merge),
            ("a crash", Self::crash),
            ("a restart", |life| life.store.restart()),
            ("a compaction", |life| Ok(life.store.engine.compact()?)),
            ("the deletion of everything", Self::clear),
        ];
        let mut has_matched = vec![false; queries.len()];

        for (name, stage) in stages {
            let outcome = stage(&mut self).and_then(|()| {
                let view = self.store.set.view()?;
                for (query, has_matched) in queries.iter().zip(&mut has_matched) {
                    *has_matched |= answers::check(&view, &self.model, query)
                        .map_err(|failure| Failure(format!("{query}: {failure}")))?;
                }
                answers::verify(&view)
            });
            outcome.map_err(|failure| Failure(format!("at {name}: {failure}")))?;
        }

        match queries.iter().zip(has_matched).find(|it| !it.1) {
            Some((query, _)) => Err(Failure(format!("{query} never matched a document"))),
            None => Ok(()),
        }
    }

    /// Writes each document once: to a stored segment, to a fresh one, or between the build's jobs.
    fn build(&mut self) -> Checked {
        let mut puts = Vec::from_iter((0..self.documents.len()).map(|it| (it, Some(it))));
        self.rng.shuffle(&mut puts);
        let mut eighths = puts.chunks(puts.len().div_ceil(8));

        eighths.by_ref().take(3).try_for_each(|it| self.write(it))?;
        self.store.engine.flush()?;
        eighths.by_ref().take(2).try_for_each(|it| self.write(it))?;
        self.store.set.view()?;

        let build = (self.store.set).create_index(INDEX, self.definition.clone())?;
        for puts in eighths {
            self.store.engine.run_one_job()?;
            self.write(puts)?;
        }
        Ok(build.wait()?)
    }

    /// Gives a tenth of the keys another document, or none.
    fn churn(&mut self) -> Checked {
        let (count, rng) = (self.documents.len(), &mut self.rng);
        let change = |_| {
            (
                rng.usize(..count),
                (rng.u8(..4) > 0).then(|| rng.usize(..count)),
            )
        };
        let changes = Vec::from_iter((0..count.div_ceil(10)).map(change));

        self.write(&changes)
    }

    fn merge(&mut self) -> Checked {
        for _ in 0..FLUSHES {
            for _ in 0..2 {
                self.churn()?;
                self.store.set.view()?;
            }
            self.store.engine.flush()?;
            while self.store.engine.run_one_job()? {}
        }
        Ok(())
    }

    fn crash(&mut self) -> Checked {
        self.churn()?;
        self.store.crash(self.rng.u64(..))
    }

    fn clear(&mut self) -> Checked {
        self.write(&Vec::from_iter(self.model.keys().map(|&key| (key, None))))
    }

    /// Gives each key the document of that number, or none. Those that clash must be refused.
    fn write(&mut self, changes: &[(usize, Option<usize>)]) -> Checked {
        let (mut accepted, mut refused) = (Vec::<Change>::new(), Vec::new());

        for &(key, number) in changes {
            match number.map(|it| self.keyed(key, it)).transpose()? {
                Some(held) if self.clashes(key, &held) => refused.push((key, held)),
                Some(held) => {
                    accepted.push((key, Some(held.text.clone())));
                    self.model.insert(key, held);
                }
                None => {
                    accepted.push((key, None));
                    self.model.remove(&key);
                }
            }
        }
        self.store.write(&accepted)?;

        if self.store.set.admit().constrained().is_empty() {
            return Ok(());
        }
        for (key, held) in refused.iter().filter(|(key, it)| self.clashes(*key, it)) {
            match self.store.write(&[(*key, Some(held.text.clone()))]) {
                Err(Error::Conflict(_)) => {}
                outcome => {
                    outcome?;
                    let text = String::from_utf8_lossy(&held.text);
                    return Err(Failure(format!("it misses the clash of {text:.1000}")));
                }
            }
        }
        Ok(())
    }

    /// The key goes last, where it overrides any that the document has.
    fn keyed(&self, key: usize, number: usize) -> Checked<Held> {
        let document = json::validate(&self.documents[number])?;
        if document.kind() != Kind::Object {
            return Err(Failure(format!("{document:.1000} is not an object")));
        }

        let mut text = document.text().trim_ascii().to_vec();
        text.pop();
        text.extend(document.members().next().map(|_| b','));
        text.extend(format!(r#""{}":{key}}}"#, store::KEY_MEMBER).bytes());

        let rule = self.index.constraint();
        let claims = rule.map_or(Ok(Vec::new()), |rule| rule.claims(&Document::new(&text)))?;
        Ok(Held { text, claims })
    }

    fn clashes(&self, key: usize, new: &Held) -> bool {
        let Some(rule) = self.index.constraint() else {
            return false;
        };
        let others = self.model.iter().filter(|(other, _)| **other != key);

        others.flat_map(|(_, held)| &held.claims).any(|held| {
            (new.claims.iter()).any(|claim| held.group == claim.group && rule.clash(held, claim))
        })
    }
}
