//! Settles a file's unit, and tells readings from placeholders.

use super::names::Name;
use super::number::{Numbers, Value};
use super::table::Head;
use super::tally::Tally;
use crate::error::quoted;
use crate::{Error, Location, Result, Unit, counted};

/// Beyond these, a level is a placeholder such as -9999 or 2147483647.
const DECIBELS: std::ops::RangeInclusive<f64> = -400.0..=250.0;
/// Nothing is received at a kilowatt, but 99, 100 and 127 dBm all stand for "not heard".
const MOST_DBM: f64 = 60.0;
/// How far from every other reading a repeated level must lie to be suspected.
const GAP_DB: f64 = 20.0;

/// Turns a file's cells into linear power.
pub(super) struct Power {
    pub(super) unit: Unit,
    numbers: Numbers,
    /// The user has named the placeholders, so none is suspected.
    settled: bool,
    highest: Extreme,
    /// Of the negated levels.
    lowest: Extreme,
}

/// The highest level so far, and the one below it.
struct Extreme {
    level: f64,
    count: usize,
    first: Location,
    next: f64,
}

pub(super) fn is_impossible_decibel(level: f64, unit: Unit) -> bool {
    !DECIBELS.contains(&level) || (unit != Unit::Db && level > MOST_DBM)
}

impl Power {
    pub(super) fn new(unit: Unit, numbers: Numbers, settled: bool) -> Self {
        let none = || Extreme {
            level: f64::NEG_INFINITY,
            count: 0,
            first: Location::default(),
            next: f64::NEG_INFINITY,
        };
        Self { unit, numbers, settled, highest: none(), lowest: none() }
    }

    /// For the readings in `columns`: the user's unit, or the file's, or what the values allow.
    pub(super) fn of_columns(head: &Head, columns: &[usize], tally: &mut Tally) -> Result<Self> {
        let mut named = columns.iter().filter_map(|&column| {
            Some((Name::new(head.header.cell(column)).power_unit()?, head.header.cell(column)))
        });
        let unit = match (head.options.unit, named.next()) {
            (given, Some((unit, name))) => {
                if let Some((other, other_name)) = named.find(|(other, _)| *other != unit) {
                    let cause = format!(
                        "{} is in {unit} and {} in {other}: convert one, or pass --column ignore=NAME",
                        quoted(name),
                        quoted(other_name)
                    );
                    return Err(Error::ambiguous(cause));
                }
                if let Some(given) = given.filter(|&given| given != unit) {
                    tally.warn(
                        format!("read {} as {given}, because of --unit", quoted(name)),
                        1,
                        None,
                    );
                }
                given.unwrap_or(unit)
            }
            (Some(given), None) => given,
            (None, None) => unit_of_values(head, columns, tally)?,
        };
        Ok(Self::new(unit, head.numbers.clone(), !head.options.missing.is_empty()))
    }

    /// The linear power in `cell`, or `None` if the reading is missing.
    #[inline]
    pub(super) fn read(
        &mut self,
        cell: &str,
        column: &str,
        location: Location,
    ) -> Result<Option<f64>> {
        let value = match self.numbers.parse(cell)? {
            Value::Text => self.read_with_unit(cell, column)?,
            value => value,
        };
        let Value::Number(number) = value else { return Ok(None) };
        if self.numbers.is_placeholder(number) {
            return Ok(None);
        }
        if self.unit.is_decibel() {
            if is_impossible_decibel(number, self.unit) {
                return Ok(None);
            }
            self.highest.see(number, location);
            self.lowest.see(-number, location);
            return Ok(Some(self.unit.to_power(number)));
        }
        if number <= -999.0 || number == f64::from(i32::MAX) {
            return Ok(None);
        }
        if !(0.0..=1e100).contains(&number) {
            return Err(Error::ambiguous(format!(
                "{} in column {} cannot be linear power ({}): pass --unit dbm for decibels, or \
                 --missing {cell} if it means not heard",
                quoted(cell),
                quoted(column),
                self.unit
            )));
        }
        Ok(Some(number + 0.0))
    }

    /// Questions a level that stands far from all the others, as 0 and -200 dBm often do.
    pub(super) fn check_extremes(&self, tally: &mut Tally) -> Result<()> {
        let apart = |extreme: &Extreme, gap| {
            !self.settled && extreme.next.is_finite() && extreme.level - extreme.next >= gap
        };
        let describe = |extreme: &Extreme, level: f64| {
            format!(
                "{} of exactly {level} {}, far from all others: pass --missing {level} if that \
                 means not heard",
                counted(extreme.count, "reading"),
                self.unit
            )
        };
        let (high, low) = (&self.highest, &self.lowest);
        if apart(high, GAP_DB) && [0.0, 99.0, 100.0, 127.0].contains(&high.level) {
            if high.count > 1 {
                return Err(Error::ambiguous(
                    describe(high, high.level) + ", or --missing none to keep them",
                )
                .at(high.first));
            }
            tally.warn(format!("kept {}", describe(high, high.level)), 1, Some(high.first));
        }
        if apart(low, 1.5 * GAP_DB) && low.level.fract() == 0.0 {
            tally.warn(format!("kept {}", describe(low, -low.level)), low.count, Some(low.first));
        }
        Ok(())
    }

    #[cold]
    fn read_with_unit(&self, cell: &str, column: &str) -> Result<Value> {
        let (value, unit) = self.numbers.parse_with_unit(cell)?;
        let place = format!("{} in column {}", quoted(cell), quoted(column));
        match (value, Unit::spelled(&unit.to_lowercase())) {
            (Value::Number(_) | Value::Missing, Some(unit)) if unit == self.unit => Ok(value),
            (Value::Number(_), Some(_)) => Err(Error::malformed(format!(
                "{place} is not in {}, as the other readings are",
                self.unit
            ))),
            _ => Err(Error::ambiguous(format!(
                "{place} is not a number: if it means not heard, name it with --missing"
            ))),
        }
    }
}

impl Extreme {
    fn see(&mut self, level: f64, location: Location) {
        if level > self.level {
            *self = Self { level, count: 1, first: location, next: self.level };
        } else if level == self.level {
            self.count += 1;
        } else {
            self.next = self.next.max(level);
        }
    }
}

/// Negative values are decibels. Positive ones are linear only if no receiver's decibels look so.
fn unit_of_values(head: &Head, columns: &[usize], tally: &mut Tally) -> Result<Unit> {
    let (mut least, mut least_positive, mut most) = (f64::INFINITY, f64::INFINITY, 0.0f64);
    for (row, cell) in head
        .sample
        .iter()
        .flat_map(|row| columns.iter().map(move |&column| (row, row.cell(column))))
    {
        let (value, unit) =
            head.numbers.parse_with_unit(cell).map_err(|error| error.at(row.location))?;
        let Value::Number(number) = value else { continue };
        if !unit.is_empty()
            && let Some(unit) = Unit::spelled(&unit.to_lowercase())
        {
            return Ok(unit);
        }
        if number > -999.0 && number != f64::from(i32::MAX) && !head.numbers.is_placeholder(number)
        {
            (least, most) = (least.min(number), most.max(number));
            least_positive = if number > 0.0 { least_positive.min(number) } else { least_positive };
        }
    }
    if least < -1.0 || least.is_infinite() {
        tally.assume(
            "the file names no unit, so its negative readings are taken as dBm; --unit sets it"
                .to_owned(),
        );
        return Ok(Unit::Dbm);
    }
    if least >= 0.0 && (most < 1.0 || least_positive < 1e-3) {
        tally.assume(
            "the file names no unit, so its small positive readings are taken as \
         linear power; --unit sets it"
                .to_owned(),
        );
        return Ok(Unit::Linear);
    }
    let cause = format!(
        "the file names no unit, and readings from {least} to {most} could be decibels or linear power"
    );
    Err(Error::ambiguous(cause + ": pass --unit dbm, dbw, db, mw or w"))
}
