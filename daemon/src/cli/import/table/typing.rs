//! Chooses each column's type from the evidence of all, and says why where that may surprise.

use terrace_indexes::document::KeyType;

use super::Wishes;
use super::column::{Look, Type};
use super::date::{Order, Spelling};
use super::evidence::Evidence;
use super::flags::Wanted;
use super::number::Mark;
use crate::cli::import::rows::{Fault, Spot, quoted};

pub(super) struct Typing<'a> {
    wishes: &'a Wishes<'a>,
    separator: u8,
    /// What the columns that leave no doubt agree on.
    mark: Option<Mark>,
    orders: Vec<(Option<Spelling>, Order)>,
    pub notes: Vec<String>,
}

impl<'a> Typing<'a> {
    pub fn new(columns: &[Evidence], separator: u8, wishes: &'a Wishes<'a>) -> Self {
        let marks = columns.iter().filter_map(|it| {
            let shows = |mark: &Mark| it.numbers[*mark as usize].has_fraction;
            only(Mark::BOTH, |mark| {
                it.numbers[mark as usize].objection().is_none()
            })
            .filter(shows)
        });
        let orders = columns.iter().filter_map(|it| {
            let order = only(Order::BOTH, |order| it.dates[order as usize].holds())?;
            Some((it.date_spelling, order))
        });

        Self {
            wishes,
            separator,
            mark: unanimous(marks),
            orders: orders.collect(),
            notes: Vec::new(),
        }
    }

    pub fn choose(&mut self, name: &str, evidence: &Evidence) -> Result<Type, Fault> {
        let Wishes {
            flags,
            key,
            numbers,
            ..
        } = self.wishes;
        let is_key = name == key.name;
        let wanted = flags
            .type_of(name)
            .or(match key.key_type.filter(|_| is_key) {
                Some(KeyType::Integer) => Some(Wanted::Integer),
                Some(_) => Some(Wanted::Text),
                None => numbers.contains(&name).then_some(Wanted::Number),
            });

        Ok(match wanted {
            Some(Wanted::Text) => Type::Text,
            Some(Wanted::Boolean) => Type::Boolean,
            Some(Wanted::Json) => Type::Json,
            Some(Wanted::Number) => Type::Number(self.likelier_mark(name, evidence)?),
            Some(Wanted::Integer) => Type::Integer(self.likelier_mark(name, evidence)?),
            Some(Wanted::Date) => Type::Date(self.order_of(name, evidence)?),
            None if is_key && !is_integer_key(evidence) => Type::Text,
            None if is_key => Type::Integer(Mark::Point),
            None => self.infer(name, evidence)?,
        })
    }

    fn infer(&mut self, name: &str, evidence: &Evidence) -> Result<Type, Fault> {
        let chosen = match evidence.look() {
            Some(Look::Boolean) => Type::Boolean,
            Some(Look::Number) => self.number(name, evidence)?,
            Some(Look::Date) => match self.order_of(name, evidence)? {
                order if evidence.dates[order as usize].holds() => Type::Date(order),
                _ => Type::Text,
            },
            Some(Look::Text) | None => Type::Text,
        };

        let (column, flag) = (quoted(name), name.escape_debug());
        match chosen {
            Type::Text => self.notes.extend(evidence.spoiler().map(|(line, cell)| {
                format!("{column} is text, since line {line} has {}; --null and --type {flag}=TYPE change that", quoted(cell))
            })),
            Type::Number(mark) => {
                let numbers = &evidence.numbers[mark as usize];
                self.notes.extend(numbers.huge.as_ref().map(|(line, _)| {
                    format!("{column} has integers beyond 64 bits, as on line {line}; they keep their digits, but compare as doubles, so for codes give --type {flag}=text")
                }));
                self.notes.extend(numbers.grouped.as_ref().map(|(line, cell)| {
                    format!("{column} loses marks of thousands, as in {} on line {line}; --decimal and --type {flag}=text change that", quoted(cell))
                }));
            }
            _ => {}
        }
        Ok(chosen)
    }

    fn number(&self, name: &str, evidence: &Evidence) -> Result<Type, Fault> {
        let fits = |mark: Mark| evidence.numbers[mark as usize].objection().is_none();
        let mark = match (self.wishes.flags.decimal, only(Mark::BOTH, fits)) {
            (Some(given), _) => Some(given).filter(|&it| fits(it)),
            (None, Some(Mark::Comma)) => {
                // Among commas, "1,2" is as likely a list. And "1.234.567" by itself may be a code.
                let is_alone = self.mark != Some(Mark::Comma);
                let has_fraction = evidence.numbers[Mark::Comma as usize].has_fraction;
                Some(Mark::Comma).filter(|_| !is_alone || (has_fraction && self.separator != b','))
            }
            (None, Some(mark)) => Some(mark),
            (None, None) => Some(self.settle_mark(name, evidence)?),
        };

        Ok(mark.map_or(Type::Text, Type::Number))
    }

    /// For a column that must be numbers, whatever else it has.
    fn likelier_mark(&self, name: &str, evidence: &Evidence) -> Result<Mark, Fault> {
        let count = |mark: Mark| evidence.numbers[mark as usize].fit.count;
        let most = Mark::BOTH.map(count).into_iter().max();

        match self
            .wishes
            .flags
            .decimal
            .or(only(Mark::BOTH, |it| Some(count(it)) == most))
        {
            Some(mark) => Ok(mark),
            None => self.settle_mark(name, evidence),
        }
    }

    /// For a column that fits both.
    fn settle_mark(&self, name: &str, evidence: &Evidence) -> Result<Mark, Fault> {
        let Some((line, cell)) = &evidence.two_numbers else {
            return Ok(Mark::Point);
        };

        // Those who write a decimal comma separate cells with semicolons.
        match (self.mark, cell.contains(','), self.separator) {
            (None, false, separator) if separator != b';' => Ok(Mark::Point),
            (None, ..) | (Some(Mark::Comma), false, b',') => {
                let cause = format!(
                    "{} in column {} may have a decimal mark or a mark of thousands; give --decimal point or --decimal comma",
                    quoted(cell),
                    quoted(name)
                );
                Err(Fault::fatal(Spot::Line(*line), cause))
            }
            (Some(mark), ..) => Ok(mark),
        }
    }

    fn order_of(&self, name: &str, evidence: &Evidence) -> Result<Order, Fault> {
        let count = |order: Order| evidence.dates[order as usize].count;
        let most = Order::BOTH.map(count).into_iter().max();
        let shown = only(Order::BOTH, |it| Some(count(it)) == most);

        // Nobody puts the month first between points.
        let usual = (evidence.date_spelling == Some(Spelling::YearLast('.'))).then_some(Order::Dmy);
        let is_open = matches!(evidence.date_spelling, Some(Spelling::YearLast(_)));
        let alike = self
            .orders
            .iter()
            .filter(|(it, _)| *it == evidence.date_spelling);
        let others = unanimous(alike.map(|(_, order)| *order));
        let known = self.wishes.flags.dates.or(shown).or(usual).or(others);

        match (known.filter(|_| is_open), &evidence.two_days) {
            (Some(order), _) => Ok(order),
            (None, None) => Ok(Order::Dmy),
            (None, Some((line, cell))) => {
                let cause = format!(
                    "{} in column {} may have the day or the month first; give --dates dmy, --dates mdy, or --type {}=text",
                    quoted(cell),
                    quoted(name),
                    name.escape_debug()
                );
                Err(Fault::fatal(Spot::Line(*line), cause))
            }
        }
    }
}

/// `12.0` is, but `1.000` may be a thousand.
fn is_integer_key(evidence: &Evidence) -> bool {
    let numbers = &evidence.numbers[Mark::Point as usize];

    numbers.objection().is_none()
        && evidence.two_numbers.is_none()
        && !(numbers.has_non_key || numbers.grouped.is_some())
}

fn only<T: Copy>([one, other]: [T; 2], holds: impl Fn(T) -> bool) -> Option<T> {
    match (holds(one), holds(other)) {
        (true, false) => Some(one),
        (false, true) => Some(other),
        _ => None,
    }
}

fn unanimous<T: PartialEq>(mut votes: impl Iterator<Item = T>) -> Option<T> {
    votes.next().filter(|first| votes.all(|it| it == *first))
}
