//! The setting by which a collection's documents expire.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_indexes::document::Path;
use terrace_indexes::json::Json;

use super::{Error, Result, request};

/// About 317 years.
const MAX_SECONDS: u64 = 10_000_000_000;

/// A document is deleted once the time in its `field` is `seconds` old.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Ttl {
    /// A dotted path.
    pub field: String,
    /// With 0, the field holds the time at which the document expires.
    pub seconds: u64,
}

impl Ttl {
    /// Reads the member `ttl` of a definition. Null is none.
    pub(super) fn parse(member: Option<Json<'_>>) -> Result<Option<Self>> {
        let Some(object) = member.filter(|value| !value.is_null()) else {
            return Ok(None);
        };
        request::expect_object(object, "`ttl`")?;

        let [field, seconds] = request::members(object, ["field", "seconds"])
            .map_err(|error| Error::invalid(format!("in `ttl`: {error}")))?;
        let field = field.and_then(Json::as_str).ok_or_else(|| {
            Error::invalid("`ttl.field` must be a string: the path of each document's time")
        })?;
        let seconds = seconds.and_then(|value| value.as_number()?.as_u64());

        Ok(Some(Self {
            field: field.into(),
            seconds: seconds.ok_or_else(bad_seconds)?,
        }))
    }

    /// Checks the setting, and gives its field.
    pub(super) fn path(&self) -> Result<Path> {
        if self.seconds > MAX_SECONDS {
            return Err(bad_seconds());
        }

        Ok(Path::parse_at(&self.field, "ttl.field")?)
    }
}

fn bad_seconds() -> Error {
    Error::invalid(format!(
        "`ttl.seconds` must be a whole number from 0 to {MAX_SECONDS}"
    ))
}
