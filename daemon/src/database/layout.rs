//! A collection's layout, as requests and replies spell it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_engine as engine;
use terrace_indexes::json::Json;

use super::request::{self, member};
use super::{Error, Result};

/// How a collection's runs are arranged. The engine stores it, and it can be changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "layout", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Layout {
    /// A level's runs are merged into one run of the next.
    #[default]
    Stepped,
    /// Each level is one run.
    Leveled,
    /// A B+-tree whose inner nodes hold buffers.
    BufferTree {
        /// Where a full buffer goes.
        push: Push,
    },
}

/// Where a full buffer goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Push {
    /// To the child that has most waiting.
    #[default]
    Fullest,
    /// To all children.
    All,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Name {
    Stepped,
    Leveled,
    BufferTree,
}

const NAMES: &str = r#"one of: "stepped", "leveled", "buffer_tree""#;

impl Layout {
    /// Reads a JSON object with `layout`, and for a buffer tree perhaps `push`.
    pub fn parse(body: &[u8]) -> Result<Self> {
        match request::members(request::parse(body)?, ["layout", "push"])? {
            [None, _] => Err(Error::invalid(format!(
                "`layout` is missing; it must be {NAMES}"
            ))),
            [layout, push] => Self::of_members(layout, push),
        }
    }

    pub(super) fn of_members(layout: Option<Json<'_>>, push: Option<Json<'_>>) -> Result<Self> {
        let name = member(layout, "layout", NAMES)?;
        let push: Option<Push> = member(push, "push", r#"one of: "fullest", "all""#)?;

        match (name, push) {
            (Some(Name::BufferTree), push) => Ok(Self::BufferTree {
                push: push.unwrap_or_default(),
            }),
            (_, Some(_)) => Err(Error::invalid(format!(
                "`push` needs the `layout` \"buffer_tree\"; without it, `layout` may be {NAMES}"
            ))),
            (Some(Name::Leveled), None) => Ok(Self::Leveled),
            (Some(Name::Stepped) | None, None) => Ok(Self::Stepped),
        }
    }
}

impl From<Layout> for engine::Layout {
    fn from(layout: Layout) -> Self {
        match layout {
            Layout::Stepped => Self::Stepped,
            Layout::Leveled => Self::Leveled,
            Layout::BufferTree {
                push: Push::Fullest,
            } => Self::BufferTree(engine::Push::Fullest),
            Layout::BufferTree { push: Push::All } => Self::BufferTree(engine::Push::All),
        }
    }
}

impl From<engine::Layout> for Layout {
    fn from(layout: engine::Layout) -> Self {
        match layout {
            engine::Layout::Leveled => Self::Leveled,
            engine::Layout::BufferTree(engine::Push::All) => Self::BufferTree { push: Push::All },
            engine::Layout::BufferTree(_) => Self::BufferTree {
                push: Push::Fullest,
            },
            _ => Self::Stepped,
        }
    }
}
