//! The collection that an import fills, and the key of each row in it.

use anyhow::{Result, bail};
use terrace_indexes::document::KeyType;
use terrace_indexes::json::{Json, Kind};
use twox_hash::XxHash3_128;

use super::repeats::KeyHash;
use super::rows::{Fault, Rows, listed, quoted};
use crate::cli::client::{self, Client, Refusal};
use crate::cli::output::counted;
use crate::database::{CollectionDescription, Schema};

pub(super) struct Target {
    path: String,
    /// Until the collection exists, its key type is not settled.
    schema: Schema,
    exists: bool,
    is_constrained: bool,
    /// With `--key`, a row without that member is a mistake, not a wish for a generated key.
    requires_key: bool,
    keyless_rows: u64,
    rows: u64,
    /// The member of the first row that may hold what was meant to be the rows.
    wrapped: Option<String>,
    key: Vec<u8>,
}

/// What a format must know of the key.
#[derive(Clone, Copy)]
pub(super) struct KeyWish<'a> {
    pub name: &'a str,
    pub is_required: bool,
    /// Absent while the data may choose it.
    pub key_type: Option<KeyType>,
}

impl Target {
    pub fn find(client: &Client, name: &str, key: Option<&str>) -> Result<Self> {
        let path = client::collection_path(name)?;
        let existing: Option<CollectionDescription> = match client.get(&path) {
            Ok(reply) => Some(client::decode(&reply)?),
            Err(error)
                if error
                    .downcast_ref()
                    .is_some_and(|refusal: &Refusal| refusal.status == 404) =>
            {
                None
            }
            Err(error) => return Err(error),
        };

        let mut schema = existing
            .as_ref()
            .map(|found| found.definition.schema.clone())
            .unwrap_or_default();
        if let Some(key) = key.filter(|key| *key != schema.key) {
            if existing.is_some() {
                bail!(
                    "the key of `{name}` is `{}`, not `{key}`; leave out --key, or import into another collection",
                    schema.key
                );
            }
            schema.key = key.to_owned();
        }

        Ok(Self {
            path,
            schema,
            exists: existing.is_some(),
            is_constrained: existing.is_some_and(|found| found.constrained),
            requires_key: key.is_some(),
            keyless_rows: 0,
            rows: 0,
            wrapped: None,
            key: Vec::new(),
        })
    }

    pub fn key_wish(&self) -> KeyWish<'_> {
        KeyWish {
            name: &self.schema.key,
            is_required: self.requires_key || self.schema.key_type == KeyType::Integer,
            key_type: self.exists.then_some(self.schema.key_type),
        }
    }

    pub fn documents_path(&self) -> String {
        format!("{}/docs", self.path)
    }

    /// Whether a row can depend on an earlier one of another key, by taking over its unique value.
    pub fn is_constrained(&self) -> bool {
        self.is_constrained
    }

    /// Checks a row's key and gives its hash, or `None` if the daemon is to generate it. The first
    /// good row creates an absent collection, with the type of key that the row has.
    pub fn admit(&mut self, client: &Client, row: &dyn Rows) -> Result<Option<KeyHash>, Fault> {
        let (spot, document, value) = (row.spot(), row.document(), row.key(&self.schema.key));
        self.rows += 1;
        if self.rows == 1 && value.is_none() {
            self.wrapped = wrapped_rows(document);
        }
        if !self.exists {
            self.schema.key_type = match value.map(Json::kind) {
                Some(Kind::Number) => KeyType::Integer,
                _ => KeyType::String,
            };
        }

        let hash = (self.hash_key(value, document)).map_err(|error| Fault::of_row(spot, error))?;
        if !self.exists {
            self.create(client).map_err(|error| {
                Fault::fatal(spot, error.context("cannot create the collection"))
            })?;
        }

        Ok(hash)
    }

    pub fn notes(&self) -> Vec<String> {
        let generated = format!(
            "keys were generated for {} with no `{}`, so importing the file again would add them again; --key names another member",
            counted(self.keyless_rows, "row"),
            self.schema.key,
        );
        let wrapped = self.wrapped.as_ref().filter(|_| self.rows == 1).map(|name| {
            format!("the file is one object, and so one row; --rows {name} takes the elements of that array")
        });

        let generated = (self.keyless_rows > 0).then_some(generated);
        generated.into_iter().chain(wrapped).collect()
    }

    fn hash_key(&mut self, value: Option<Json<'_>>, document: Json<'_>) -> Result<Option<KeyHash>> {
        let name = &self.schema.key;

        match value {
            Some(value) if value.is_null() => bail!("the key `{name}` is empty"),
            Some(value) => {
                self.key.clear();
                match self.schema.encode_key(value, &mut self.key) {
                    Ok(()) => Ok(Some(XxHash3_128::oneshot(&self.key))),
                    Err(error)
                        if value.kind() == Kind::Number
                            || self.schema.key_type == KeyType::Integer =>
                    {
                        bail!(
                            "{error}; for a collection of string keys, --type {name}=text makes text of numbers"
                        )
                    }
                    Err(error) => Err(error.into()),
                }
            }
            None if self.key_wish().is_required => {
                let names = listed(document.members().map(|(name, _)| name));
                bail!("the key `{name}` is missing; the row's members are [{names}]")
            }
            None => {
                self.keyless_rows += 1;
                Ok(None)
            }
        }
    }

    fn create(&mut self, client: &Client) -> Result<()> {
        client.put(&self.path, &serde_json::to_vec(&self.schema)?)?;
        self.exists = true;

        Ok(())
    }
}

fn wrapped_rows(document: Json<'_>) -> Option<String> {
    let has_objects = |value: Json<'_>| {
        value
            .elements()
            .next()
            .is_some_and(|it| it.kind() == Kind::Object)
    };

    (document.members().find(|(_, value)| has_objects(*value))).map(|(name, _)| quoted(&name))
}
