//! How a collection's runs are arranged: in levels, or in the nodes of a buffer tree.
//!
//! Either way one rule holds, and reads rest on it alone: on the [path](Shape::path) of a key, a run
//! that comes earlier has the newer entry.

mod census;
mod convert;
mod node;
mod record;
mod restructure;
mod verify;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::{iter, slice};

use census::Census;
pub(crate) use node::Node;
pub(crate) use restructure::Restructuring;

use crate::ids::{FileId, NodeId, RunId, Sequence};
use crate::layout::PlanMemo;
use crate::run::{KeyRange, Piece, Run, RunFile};
use crate::{Error, ErrorKind, Layout, Result};

/// Newest first.
pub(crate) type Runs = Vec<Arc<Run>>;

/// Never changed once it is published.
pub(crate) struct Shape {
    /// Every entry of the collection up to this sequence is in the runs, and none after it.
    pub flushed: Sequence,
    /// What was asked for. After a change the arrangement follows once no merge is running.
    pub layout: Layout,
    /// Counted since the engine was opened. A change voids the plans that were made before it.
    pub layout_changes: u64,
    pub arrangement: Arrangement,
    census: OnceLock<Census>,
    /// What its layout makes of it. Workers ask often, and the answer takes a look at every piece.
    pub plans: PlanMemo,
}

#[derive(Clone)]
pub(crate) enum Arrangement {
    /// Youngest first.
    Levels(Vec<Runs>),
    /// The root, which is never a leaf.
    Tree(Arc<Node>),
}

/// A list of runs within a shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Level(usize),
    Node(NodeId),
}

impl Shape {
    pub fn empty(layout: Layout) -> Self {
        let arrangement = match layout {
            Layout::BufferTree(_) => Arrangement::Tree(Node::root_over(Vec::new())),
            Layout::Stepped | Layout::Leveled => Arrangement::Levels(Vec::new()),
        };

        Self::new(Sequence(0), layout, arrangement)
    }

    fn new(flushed: Sequence, layout: Layout, arrangement: Arrangement) -> Self {
        Self {
            flushed,
            layout,
            layout_changes: 0,
            arrangement,
            census: OnceLock::new(),
            plans: PlanMemo::default(),
        }
    }

    /// The shape that `change` makes of this one.
    pub fn changed(&self, change: impl FnOnce(&mut Self) -> Result<()>) -> Result<Self> {
        let mut next = Self::new(self.flushed, self.layout, self.arrangement.clone());
        next.layout_changes = self.layout_changes;
        change(&mut next)?;
        next.tidy_levels();

        // Now, so that the scheduler does not have to with its lock held.
        next.census();
        Ok(next)
    }

    pub fn census(&self) -> &Census {
        self.census.get_or_init(|| Census::of(self))
    }

    /// The runs that could hold `key`, newest first.
    #[inline]
    pub fn path<'a>(&'a self, key: &[u8]) -> impl Iterator<Item = &'a Arc<Run>> {
        let (levels, root) = match &self.arrangement {
            Arrangement::Levels(levels) => (&levels[..], None),
            Arrangement::Tree(root) => (&[][..], Some(&**root)),
        };
        let nodes = iter::successors(root, |node| node.child_for(key).map(|child| &**child));

        levels.iter().chain(nodes.map(|node| &node.runs)).flatten()
    }

    /// The keys that share their path with `key`: those of its leaf, or else all.
    pub fn range_at(&self, key: &[u8]) -> KeyRange {
        self.leaf_range(|node| node.child_for(key))
    }

    /// As [`range_at`](Self::range_at), for the keys just before `key`, or the last of all.
    pub fn range_before(&self, key: Option<&[u8]>) -> KeyRange {
        self.leaf_range(|node| node.child_before(key))
    }

    fn leaf_range<'a>(&'a self, choose: impl Fn(&'a Node) -> Option<&'a Arc<Node>>) -> KeyRange {
        let nodes = iter::successors(self.root(), |&node| choose(node));

        nodes
            .last()
            .map_or_else(KeyRange::default, |leaf| leaf.range.clone())
    }

    pub fn root(&self) -> Option<&Arc<Node>> {
        match &self.arrangement {
            Arrangement::Levels(_) => None,
            Arrangement::Tree(root) => Some(root),
        }
    }

    /// Parents before their children, and left before right.
    pub fn nodes(&self) -> Vec<&Arc<Node>> {
        self.rows().concat()
    }

    /// The nodes of each depth, from the root down.
    pub fn rows(&self) -> Vec<Vec<&Arc<Node>>> {
        let below = |row: &Vec<&Arc<Node>>| row.iter().all(|node| !node.is_leaf());
        let mut rows = Vec::from_iter(self.root().map(|root| vec![root]));

        while let Some(row) = rows.last().filter(|row| below(row)) {
            rows.push(row.iter().flat_map(|&node| &node.children).collect());
        }
        rows
    }

    /// The runs of each level, or of all nodes of each depth.
    pub fn levels(&self) -> Vec<Vec<&Arc<Run>>> {
        match &self.arrangement {
            Arrangement::Levels(levels) => levels.iter().map(Vec::from_iter).collect(),
            Arrangement::Tree(_) => (self.rows().into_iter())
                .map(|row| row.into_iter().flat_map(|node| &node.runs).collect())
                .collect(),
        }
    }

    /// Every run. Of two that overlap, the newer comes first.
    pub fn runs(&self) -> Vec<&Arc<Run>> {
        self.levels().concat()
    }

    pub fn files(&self) -> BTreeMap<FileId, &Arc<RunFile>> {
        let pieces = self.runs().into_iter().flat_map(|run| &run.pieces);

        pieces.map(|piece| (piece.file.id(), &piece.file)).collect()
    }

    /// The greatest sum of `measure` over the runs of any one path.
    pub fn most_on_a_path(&self, measure: impl Fn(&Run) -> u64) -> u64 {
        fn most(runs: &[Runs], children: &[Arc<Node>], measure: &impl Fn(&Run) -> u64) -> u64 {
            let own: u64 = runs.iter().flatten().map(|run| measure(run)).sum();
            let below =
                |child: &Arc<Node>| most(slice::from_ref(&child.runs), &child.children, measure);

            own + children.iter().map(below).max().unwrap_or(0)
        }

        match &self.arrangement {
            Arrangement::Levels(levels) => most(levels, &[], &measure),
            Arrangement::Tree(root) => most(&[], slice::from_ref(root), &measure),
        }
    }

    /// The level or row of a run, or of the `place` where it is to begin.
    pub fn depth_of(&self, run: RunId, place: Place) -> usize {
        let has_run = |runs: &Vec<&Arc<Run>>| runs.iter().any(|found| found.id == run);

        match place {
            Place::Node(id) => {
                let rows = self.rows();
                let row = (rows.iter()).position(|row| row.iter().any(|node| node.id == id));
                row.unwrap_or(rows.len())
            }
            Place::Level(level) => self.levels().iter().position(has_run).unwrap_or(level),
        }
    }

    /// How many levels or rows lie under the one at `depth`.
    pub fn levels_below(&self, depth: usize) -> usize {
        self.levels().len().saturating_sub(depth + 1)
    }

    /// Where flushes go.
    pub fn top(&self) -> Place {
        self.root()
            .map_or(Place::Level(0), |root| Place::Node(root.id))
    }

    /// Adds pieces, in key order, to a run. If there is no such run, it begins as the newest of `place`.
    pub fn add(&mut self, run: RunId, place: Place, pieces: Vec<Piece>) -> Result<()> {
        let Some(key) = pieces.first().map(|piece| piece.first.clone()) else {
            return Ok(());
        };

        if self.path(&key).all(|found| found.id != run) {
            let pieces = Vec::new();
            self.runs_at(place, &key)?
                .insert(0, Arc::new(Run { id: run, pieces }));
        }
        self.edit_run(run, &key, |run| run.insert(pieces))
    }

    /// Takes the entries in `range` out of a run, if it is there. An empty run stays until [`prune`](Self::prune).
    pub fn remove(&mut self, run: RunId, range: &KeyRange) -> Result<()> {
        self.edit_run(run, &range.start, |run| run.take(range).map(drop))
    }

    /// Forgets the empty runs on the path of `key`.
    pub fn prune(&mut self, key: &[u8]) {
        let prune = |runs: &mut Runs| runs.retain(|run| !run.pieces.is_empty());

        match &mut self.arrangement {
            Arrangement::Levels(levels) => levels.iter_mut().for_each(prune),
            Arrangement::Tree(root) => {
                _ = Node::find_mut(root, key, |node| {
                    prune(&mut node.runs);
                    false
                })
            }
        }
    }

    fn edit_run(
        &mut self,
        id: RunId,
        key: &[u8],
        edit: impl FnOnce(&mut Run) -> Result<()>,
    ) -> Result<()> {
        let edit_among = |runs: &mut dyn Iterator<Item = &mut Arc<Run>>| {
            let mut named = runs.filter(|run| run.id == id);
            named.next().map_or(Ok(()), |run| edit(Arc::make_mut(run)))
        };

        match &mut self.arrangement {
            Arrangement::Levels(levels) => edit_among(&mut levels.iter_mut().flatten()),
            Arrangement::Tree(root) => {
                let has_run = |node: &mut Node| node.runs.iter().any(|run| run.id == id);

                Node::find_mut(root, key, has_run).map_or(Ok(()), |node| {
                    edit_among(&mut node.runs.iter_mut())?;
                    node.cut_at_children()
                })
            }
        }
    }

    fn runs_at(&mut self, place: Place, key: &[u8]) -> Result<&mut Runs> {
        let runs = match (&mut self.arrangement, place) {
            (Arrangement::Levels(levels), Place::Level(level)) => {
                levels.resize_with(levels.len().max(level + 1), Vec::new);
                Some(&mut levels[level])
            }
            (Arrangement::Tree(root), Place::Node(id)) => {
                Node::find_mut(root, key, |node| node.id == id).map(|node| &mut node.runs)
            }
            _ => None,
        };

        runs.ok_or_else(misplanned)
    }

    /// Under leveled merge each run below the flushes is a level of its own, and no level is empty.
    fn tidy_levels(&mut self) {
        let Arrangement::Levels(levels) = &mut self.arrangement else {
            return;
        };

        if self.layout == Layout::Leveled && levels.len() > 1 {
            let deeper = levels.split_off(1).into_iter().flatten();
            levels.extend(deeper.map(|run| vec![run]));
        }
        while levels.pop_if(|level| level.is_empty()).is_some() {}
    }
}

fn misplanned() -> Error {
    Error::new(
        ErrorKind::Bug,
        "a job's plan does not fit the collection's shape",
    )
}
