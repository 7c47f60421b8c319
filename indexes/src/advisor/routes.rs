//! The ways to narrow one filter with any choice of the indexes that were tried.
//!
//! This follows the planner, but asks each index once, and then needs only arithmetic.

use super::sample::Sample;
use super::trial::{Search, Trial};
use crate::Result;
use crate::filter::{Filter, Test};
use crate::query::cost::SEEK_NANOS;

/// An `$or` with more is taken to be checked on the documents.
const MAX_BRANCHES: usize = 64;

/// A conjunction, and all that can serve parts of it.
pub(super) struct Routes<'a> {
    pub conjuncts: Vec<&'a Filter>,
    sources: Vec<Source>,
    /// By the position of their conjunct.
    compounds: Vec<(usize, Compound<'a>)>,
}

#[derive(Clone)]
struct Source {
    /// The number of its trial. The table of keys has none.
    index: Option<usize>,
    served: Vec<usize>,
    search: Search,
}

enum Compound<'a> {
    Union(Vec<Routes<'a>>),
    Complement(Routes<'a>),
}

impl<'a> Routes<'a> {
    pub fn new(filter: &'a Filter, sample: &Sample<'_>) -> Result<Self> {
        let conjuncts = filter.conjuncts();
        let mut compounds = Vec::new();

        for (position, conjunct) in conjuncts.iter().enumerate() {
            let compound = match conjunct {
                Filter::Or(branches) if branches.len() <= MAX_BRANCHES => {
                    let branches = branches.iter().map(|it| Self::new(it, sample));
                    Compound::Union(branches.collect::<Result<_>>()?)
                }
                Filter::Not(filter) => Compound::Complement(Self::new(filter, sample)?),
                _ => continue,
            };
            compounds.push((position, compound));
        }

        Ok(Self {
            sources: Vec::from_iter(key_source(&conjuncts, sample)?),
            conjuncts,
            compounds,
        })
    }

    /// Asks an index what it serves, and says whether that is anything.
    pub fn ask(&mut self, trial: &Trial<'_>) -> Result<bool> {
        trial.sample.interrupt.check()?;

        let mut serves = false;
        let mut open = Vec::from_iter(0..self.conjuncts.len());

        // As in the planner, it is asked again about whatever it leaves.
        while !open.is_empty() {
            let asked = Vec::from_iter(open.iter().map(|&it| self.conjuncts[it]));
            let Some(selection) = trial.index.select(&asked) else {
                break;
            };
            let served = selection.served().iter();
            let served = Vec::from_iter(served.filter_map(|&it| open.get(it).copied()));

            if serves && served.is_empty() {
                break;
            }

            open.retain(|it| !served.is_empty() && !served.contains(it));
            serves = true;
            self.sources.push(Source {
                index: Some(trial.number),
                served,
                search: trial.search(&*selection)?,
            });
        }

        for (_, compound) in &mut self.compounds {
            let parts = match compound {
                Compound::Union(branches) => &mut branches[..],
                Compound::Complement(negated) => std::slice::from_mut(negated),
            };
            for part in parts {
                serves |= part.ask(trial)?;
            }
        }
        Ok(serves)
    }

    /// The share of the documents that the conditions on the key leave to a scan.
    pub fn scanned_share(&self) -> f64 {
        let keys = self.sources.iter().find(|source| source.index.is_none());

        keys.map_or(1.0, |keys| keys.search.share)
    }

    /// What the indexes that are `present` can do about the conjuncts other than `given`: nothing,
    /// each source alone, and ever more of them together. The last is the narrowest.
    pub fn list(&self, present: &[bool], given: &[usize]) -> Vec<Search> {
        let own = self.sources.iter();
        let own = own.filter(|source| source.index.is_none_or(|it| present[it]));
        let compounds = self.compounds.iter().filter_map(|(position, compound)| {
            Some(Source {
                index: None,
                served: vec![*position],
                search: compound.search(present)?,
            })
        });
        let compounds = Vec::from_iter(compounds);

        let mut sources = Vec::from_iter(own.chain(&compounds));
        sources.sort_by(|a, b| a.nanos_to_narrow().total_cmp(&b.nanos_to_narrow()));

        let wanted = (0..self.conjuncts.len()).filter(|it| !given.contains(it));
        let start = Route::new(wanted.collect());
        let mut routes = vec![start.search()];
        routes.extend((sources.iter()).filter_map(|it| Some(start.with(it)?.search())));

        let mut route = start;
        for source in sources {
            if let Some(longer) = route.with(source) {
                routes.push(longer.search());
                route = longer;
            }
        }
        routes
    }

    fn narrowest(&self, present: &[bool]) -> Option<Search> {
        self.list(present, &[]).into_iter().skip(1).last()
    }
}

fn key_source(conjuncts: &[&Filter], sample: &Sample<'_>) -> Result<Option<Source>> {
    let is_on_key = |&position: &usize| match conjuncts[position] {
        Filter::Field {
            path,
            test: Test::In(_) | Test::Compare(..),
        } => sample.is_key(path),
        _ => false,
    };
    let served = Vec::from_iter((0..conjuncts.len()).filter(is_on_key));
    if served.is_empty() {
        return Ok(None);
    }

    let all = Filter::And(served.iter().map(|&it| conjuncts[it].clone()).collect());
    let nanos = 2.0 * sample.segments * SEEK_NANOS;

    Ok(Some(Source {
        index: None,
        served,
        search: Search {
            share: sample.share(sample.matching(&all)?.len()),
            unsure: 0.0,
            nanos,
            counting_nanos: nanos,
        },
    }))
}

impl Source {
    fn nanos_to_narrow(&self) -> f64 {
        self.search.nanos / (f64::EPSILON - self.search.share.ln())
    }
}

impl Compound<'_> {
    fn search(&self, present: &[bool]) -> Option<Search> {
        let (mut share, mut doubtful, mut nanos) = (0.0, 0.0, 0.0);

        match self {
            Self::Union(branches) => {
                for branch in branches {
                    let branch = branch.narrowest(present)?;
                    share += (1.0 - share) * branch.share;
                    doubtful += branch.share * branch.unsure;
                    nanos += branch.nanos;
                }
            }
            Self::Complement(negated) => {
                let negated = negated.narrowest(present).filter(|it| it.unsure < 1.0)?;
                doubtful = negated.share * negated.unsure;
                share = 1.0 - negated.share + doubtful;
                nanos = negated.nanos;
            }
        }

        Some(Search {
            share,
            unsure: (doubtful / share.max(f64::EPSILON)).min(1.0),
            nanos,
            counting_nanos: nanos,
        })
    }
}

/// Sources that are intersected, taken to be independent.
struct Route {
    /// The conjuncts that none of them serves.
    open: Vec<usize>,
    found: Option<Search>,
}

impl Route {
    fn new(open: Vec<usize>) -> Self {
        Self { open, found: None }
    }

    /// `None` if the source adds nothing. One that serves no conjunct may still narrow them.
    fn with(&self, source: &Source) -> Option<Self> {
        let open = self.open.iter().filter(|it| !source.served.contains(it));
        let open = Vec::from_iter(open.copied());
        if open.len() == self.open.len() && !source.served.is_empty() {
            return None;
        }

        let next = source.search;
        let found = self.found.map_or(next, |found| Search {
            share: found.share * next.share,
            unsure: (found.unsure + next.unsure).min(1.0),
            nanos: found.nanos + next.nanos,
            counting_nanos: found.nanos + next.nanos,
        });
        Some(Self {
            open,
            found: Some(found),
        })
    }

    fn search(&self) -> Search {
        let found = self.found.unwrap_or(Search {
            share: 1.0,
            unsure: 0.0,
            nanos: 0.0,
            counting_nanos: 0.0,
        });

        match self.open.is_empty() {
            true => found,
            false => Search {
                unsure: 1.0,
                counting_nanos: found.nanos,
                ..found
            },
        }
    }
}
