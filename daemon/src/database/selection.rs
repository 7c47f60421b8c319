//! The documents of one moment that match a filter, which can be read more than once.

use terrace_indexes::document::Path;
use terrace_indexes::json::Json;
use terrace_indexes::plugin::Interrupt;
use terrace_indexes::query::{self, Projection};
use terrace_indexes::segment::View;

use super::{Collection, Error, Result, Schema, request};

/// It holds on to the memory and the files of its moment.
pub(crate) struct Selection {
    pub schema: Schema,
    view: View,
    filter: Vec<u8>,
    projection: Option<Projection>,
}

impl Collection {
    /// With `fields`, each document is cut down to those paths.
    pub(crate) fn select(&self, filter: &[u8], fields: Option<&[String]>) -> Result<Selection> {
        let view = self.indexes.view()?;
        self.reveal(None);

        let json =
            request::parse(filter).map_err(|it| Error::invalid(format!("`filter` is {it}")))?;
        query::parse_filter(&view, json)?;

        let path = |field: &String| {
            Path::parse(field)
                .map_err(|it| Error::invalid(format!("`fields` has {field:.100?}: {it}")))
        };
        let paths = fields.map(|fields| fields.iter().map(path).collect::<Result<_>>());

        Ok(Selection {
            schema: self.schema().clone(),
            view,
            filter: filter.to_vec(),
            projection: paths.transpose()?.map(Projection::new),
        })
    }
}

impl Selection {
    /// Visits each document with the engine's key for it, in key order.
    pub fn for_each(
        &self,
        interrupt: &Interrupt,
        mut visit: impl FnMut(&[u8], Json<'_>) -> Result<()>,
    ) -> Result<()> {
        let (filter, mut cut, mut failure) = (Json::trusted(&self.filter), Vec::new(), None);
        let mut visit = |key: &[u8], whole: Json<'_>| {
            let document = self.projection.as_ref().map_or(whole, |projection| {
                cut.clear();
                projection.write(whole, &mut cut);
                Json::trusted(&cut)
            });

            visit(key, document).map_err(|error| {
                failure = Some(error);
                terrace_indexes::Error::Cancelled
            })
        };

        let outcome =
            query::matching_documents(&self.view, &self.schema.key, filter, interrupt, &mut visit);
        failure.map_or(outcome.map_err(Error::from), Err)
    }
}
