//! Reads what a filter asks of one field: a plain value, or operators such as `$gt`.

use std::sync::Arc;

use super::parse::{Parser, Scope, expect, member_place, string};
use super::{Comparison, Condition, Literal, LiteralSet, Pattern, Test};
use crate::geometry::SpatialTest;
use crate::json::{Json, Kind, Number};
use crate::{Error, Result};

/// A literal takes some 60 bytes however short its text, so a list needs a bound of its own.
const MAX_LIST_VALUES: usize = 1_000_000;

const UNKNOWN: &str = "unknown operator: expected $eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, \
    $exists, $all, $size, $elemMatch, $regex, $not, $intersects, $within, $contains or $dwithin";

impl Parser<'_> {
    pub(super) fn condition(
        &mut self,
        json: Json<'_>,
        place: &str,
        scope: Scope,
    ) -> Result<Condition> {
        if starts_with_operator(json) {
            return self.operators(json, place, scope);
        }
        self.count_condition(place)?;
        Ok(equal_to(json))
    }

    fn operators(&mut self, object: Json<'_>, place: &str, scope: Scope) -> Result<Condition> {
        let options = object.get("$options");
        let has_regex = options.is_some() && object.get("$regex").is_some();

        let mut conditions = Vec::new();
        for (name, argument) in object.members() {
            let inner = &member_place(place, &name);
            self.count_condition(inner)?;

            match &*name {
                "$regex" => conditions.push(self.regex(argument, options, place)?),
                "$options" if has_regex => {}
                "$options" => return Err(Error::invalid(inner, "$options needs a $regex")),
                _ => conditions.push(self.operator(&name, argument, inner, scope)?),
            }
        }
        Ok(Condition::All(conditions))
    }

    fn operator(
        &mut self,
        name: &str,
        argument: Json<'_>,
        place: &str,
        scope: Scope,
    ) -> Result<Condition> {
        let compare = |comparison| Test::Compare(comparison, Literal::new(argument)).into();

        Ok(match name {
            "$eq" => equal_to(argument),
            "$ne" => not(equal_to(argument)),
            "$lt" => compare(Comparison::Less),
            "$lte" => compare(Comparison::LessOrEqual),
            "$gt" => compare(Comparison::Greater),
            "$gte" => compare(Comparison::GreaterOrEqual),
            "$in" => self.one_of(argument, place)?,
            "$nin" => not(self.one_of(argument, place)?),
            "$exists" => exists(argument, place)?,
            "$size" => size(argument, place)?,
            "$all" => self.all_of(argument, place, scope)?,
            "$elemMatch" => self.element_match(argument, place, scope)?,
            "$not" if starts_with_operator(argument) => {
                not(self.operators(argument, place, scope.deeper(place)?)?)
            }
            "$not" => {
                let detail = r#"expected operators, such as {"$gt": 1}; for a value use $ne"#;
                return Err(Error::invalid(place, detail));
            }
            "$intersects" | "$within" | "$contains" | "$dwithin" => {
                Test::Spatial(Arc::new(SpatialTest::parse(name, argument, place)?)).into()
            }
            _ => return Err(Error::invalid(place, UNKNOWN)),
        })
    }

    fn one_of(&mut self, list: Json<'_>, place: &str) -> Result<Condition> {
        expect(Kind::Array, list, place)?;

        for (position, element) in list.elements().enumerate() {
            self.listed += 1;
            if self.listed > MAX_LIST_VALUES {
                let detail = format!("a filter's lists hold at most {MAX_LIST_VALUES} values");
                return Err(Error::invalid(place, detail));
            }
            if starts_with_operator(element) {
                let place = format!("{place}[{position}]");
                return Err(Error::invalid(place, "expected a value, found an operator"));
            }
        }
        Ok(Test::In(list.elements().collect()).into())
    }

    fn all_of(&mut self, list: Json<'_>, place: &str, scope: Scope) -> Result<Condition> {
        expect(Kind::Array, list, place)?;

        let mut conditions = Vec::new();
        for (position, element) in list.elements().enumerate() {
            let place = &format!("{place}[{position}]");
            if starts_with_operator(element) && element.members().any(|it| it.0 != "$elemMatch") {
                return Err(Error::invalid(place, "expected a value or $elemMatch"));
            }
            conditions.push(self.condition(element, place, scope)?);
        }

        // An empty `$all` matches nothing.
        if conditions.is_empty() {
            return Ok(Test::In(LiteralSet::from_iter([])).into());
        }
        Ok(Condition::All(conditions))
    }

    fn element_match(
        &mut self,
        argument: Json<'_>,
        place: &str,
        scope: Scope,
    ) -> Result<Condition> {
        let mut scope = scope.deeper(place)?;
        scope.in_element = true;

        let first = argument.members().next();
        let is_of_filter =
            |name: &str| matches!(name, "$and" | "$or" | "$nor" | "$overlaps" | "$search");
        let test = if first.is_some_and(|(name, _)| name.starts_with('$') && !is_of_filter(&name)) {
            Test::AnyElement(Arc::new(self.operators(argument, place, scope)?))
        } else {
            Test::AnyObject(Arc::new(self.filter(argument, place, scope)?))
        };
        Ok(test.into())
    }

    /// `place` is that of the object which holds both members.
    fn regex(
        &mut self,
        source: Json<'_>,
        options: Option<Json<'_>>,
        place: &str,
    ) -> Result<Condition> {
        let source_place = &member_place(place, "$regex");
        self.count_compiled(source_place)?;

        let source = string(source, source_place)?;
        let options = options.map(|options| string(options, &member_place(place, "$options")));
        let pattern = Pattern::new(&source, &options.transpose()?.unwrap_or_default(), place)?;
        Ok(Test::Regex(Arc::new(pattern)).into())
    }
}

impl From<Test> for Condition {
    fn from(test: Test) -> Self {
        Self::Test(test)
    }
}

/// As in MongoDB, the first member decides whether an object is operators or a value.
fn starts_with_operator(json: Json<'_>) -> bool {
    let first = json.members().next();
    first.is_some_and(|(name, _)| name.starts_with('$'))
}

fn equal_to(value: Json<'_>) -> Condition {
    Test::In(LiteralSet::from_iter([value])).into()
}

fn not(condition: Condition) -> Condition {
    Condition::Not(Box::new(condition))
}

fn exists(argument: Json<'_>, place: &str) -> Result<Condition> {
    let nonzero = || Some(argument.as_number()? != Number::from(0_u64));
    match argument.as_bool().or_else(nonzero) {
        Some(true) => Ok(Test::Exists.into()),
        Some(false) => Ok(not(Test::Exists.into())),
        None => Err(Error::invalid(place, "expected true or false")),
    }
}

fn size(argument: Json<'_>, place: &str) -> Result<Condition> {
    match argument.as_number().and_then(Number::as_u64) {
        Some(size) => Ok(Test::Size(size).into()),
        None => Err(Error::invalid(place, "expected a whole number, 0 or more")),
    }
}
