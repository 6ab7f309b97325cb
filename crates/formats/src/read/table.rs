//! Sorts a table's data from its comments and remarks, and holds back the first rows so that
//! columns, unit and decimal mark can be judged by them.

use std::path::Path;

use super::names::{Name, is_unit};
use super::number::Numbers;
use super::position::{self, Positions};
use super::tally::{Flaw, Tally};
use crate::error::quoted;
use crate::source::{self, Row, Sink};
use crate::{Error, ReadOptions, Result, Role, counted};

const SAMPLE_ROWS: usize = 1000;
const SAMPLE_BYTES: usize = 4 << 20;
/// What a row of units has around a unit, or in place of one.
const NO_UNIT: [char; 5] = ['(', ')', '[', ']', '-'];

/// What is known of a table when its first row is used.
pub(super) struct Head<'a> {
    pub(super) header: &'a Row,
    pub(super) sample: &'a [Row],
    pub(super) positions: &'a Positions,
    pub(super) numbers: &'a Numbers,
    pub(super) options: &'a ReadOptions,
}

/// Uses a table's rows of data.
pub(super) trait Consumer: Sized {
    fn start(head: &Head, tally: &mut Tally) -> Result<Self>;
    /// Takes a row, and its `[east, north]` if it has them.
    fn row(&mut self, row: &Row, place: Option<[f64; 2]>, tally: &mut Tally) -> Result<()>;
}

/// A table that has been read to its end.
pub(super) struct Consumed<C> {
    pub(super) consumer: C,
    pub(super) positions: Positions,
    pub(super) tally: Tally,
    pub(super) format: String,
    pub(super) rows: usize,
}

/// Feeds the table in `path` to a `C`. A table with both kinds of position gives the preferred.
pub(super) fn consume<C: Consumer>(
    path: &Path,
    options: &ReadOptions,
    prefer_geographic: Option<bool>,
) -> Result<Consumed<C>> {
    let mut table = Table {
        options,
        prefer_geographic,
        header: Row::default(),
        width: 0,
        typed: false,
        positions: Positions::default(),
        sample: Vec::new(),
        sample_bytes: 0,
        started: None,
        tally: Tally::default(),
        rows: 0,
    };
    let mut format = source::stream(path, options, &mut table)?;
    let (consumer, numbers) = table.started.take().map_or_else(|| table.start(), Ok)?;
    if numbers.has_decimal_commas() {
        format += ", with decimal commas";
    }
    Ok(Consumed {
        consumer,
        positions: table.positions,
        tally: table.tally,
        format,
        rows: table.rows,
    })
}

struct Table<'a, C> {
    options: &'a ReadOptions,
    prefer_geographic: Option<bool>,
    header: Row,
    /// The header's named columns.
    width: usize,
    typed: bool,
    positions: Positions,
    sample: Vec<Row>,
    sample_bytes: usize,
    started: Option<(C, Numbers)>,
    tally: Tally,
    rows: usize,
}

impl<C: Consumer> Sink for Table<'_, C> {
    fn position_columns(&self, row: &Row) -> Option<[usize; 2]> {
        position::candidates(row, self.options, self.prefer_geographic)
            .map(|(_, found)| found.map(|columns| columns[0]))
    }

    fn header(&mut self, row: Row, typed: bool) -> Result<()> {
        self.positions = Positions::new(&row, self.options, self.prefer_geographic)?;
        (self.width, self.header, self.typed) = (row.width(), row, typed);
        Ok(())
    }

    fn row(&mut self, row: &Row) -> Result<()> {
        if !self.is_data(row).map_err(|error| error.at(row.location))? {
            return Ok(());
        }
        self.rows += 1;
        if let Some((consumer, numbers)) = &mut self.started {
            return feed(consumer, row, &self.positions, numbers, &mut self.tally);
        }
        self.sample_bytes += row.bytes();
        self.sample.push(row.clone());
        if self.sample.len() >= SAMPLE_ROWS || self.sample_bytes >= SAMPLE_BYTES {
            self.started = Some(self.start()?);
        }
        Ok(())
    }
}

impl<C: Consumer> Table<'_, C> {
    fn is_data(&mut self, row: &Row) -> Result<bool> {
        let width = row.width();
        let [east, north] = self.positions.columns.map(|column| row.cell(column));
        let numeric = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
        let flaw = if width == 0 || (row.is_comment && !(row.len() >= self.width && numeric(north)))
        {
            return Ok(false);
        } else if row.is_comment {
            Flaw::CommentedOut
        } else if numeric(east) && numeric(north) {
            return self.check_fields(row, width).map(|()| true);
        } else if row.cells().take(width).eq(self.header.cells().take(self.width)) {
            Flaw::RepeatedHeader
        } else if self.rows == 0
            && width > 1
            && row.cells().all(|cell| cell.trim_matches(NO_UNIT).is_empty() || is_unit(cell))
        {
            return self.adopt_units(row).map(|()| false);
        } else if is_remark(row, width) {
            Flaw::Remark
        } else {
            return self.check_fields(row, width).map(|()| true);
        };
        self.tally.count(flaw, row.location);
        Ok(false)
    }

    /// A row with too many or too few fields may have shifted, and no cell of it can be trusted.
    fn check_fields(&self, row: &Row, width: usize) -> Result<()> {
        if row.len() >= self.width && width <= self.header.len() {
            return Ok(());
        }
        let (fields, hint) = match width > self.header.len() {
            true => {
                (width, "; a cell that holds the separator, such as a decimal comma, needs quotes")
            }
            false => (row.len(), ""),
        };
        Err(Error::malformed(format!(
            "the row has {} where the header has {}{hint}",
            counted(fields, "field"),
            self.width
        )))
    }

    /// Joins a row of units to the names above it.
    fn adopt_units(&mut self, units: &Row) -> Result<()> {
        let names = self.header.cells().enumerate().map(|(column, name)| {
            match units.cell(column).trim_matches(NO_UNIT) {
                unit if unit.is_empty() || name.trim_end_matches([')', ']']).ends_with(unit) => {
                    name.to_owned()
                }
                unit => format!("{name} ({unit})"),
            }
        });
        let header = Row::of(self.header.location, names);
        self.header(header, self.typed).map_err(|_| {
            Error::malformed(format!(
                "{} is not a unit of position",
                quoted(units.cell(self.positions.columns[0]))
            ))
        })
    }

    fn start(&mut self) -> Result<(C, Numbers)> {
        let sample = std::mem::take(&mut self.sample);
        if sample.is_empty() {
            return Err(Error::malformed("the table has a header and no rows"));
        }
        let used: Vec<usize> = (0..self.width)
            .filter(|&column| Name::new(self.header.cell(column)).role() != Some(Role::Ignore))
            .collect();
        // Without a comma there is nothing to learn, and no cell need be looked at.
        let telling = if sample.iter().any(Row::has_comma) { &sample[..] } else { &[] };
        let cells = || telling.iter().flat_map(|row| used.iter().map(|&column| row.cell(column)));
        let numbers = if self.typed {
            Numbers::with_point(self.options)
        } else {
            Numbers::learn(cells, self.options)
        };
        let head = Head {
            header: &self.header,
            sample: &sample,
            positions: &self.positions,
            numbers: &numbers,
            options: self.options,
        };
        let mut consumer = C::start(&head, &mut self.tally)?;
        for row in &sample {
            feed(&mut consumer, row, &self.positions, &numbers, &mut self.tally)?;
        }
        Ok((consumer, numbers))
    }
}

fn feed(
    consumer: &mut impl Consumer,
    row: &Row,
    positions: &Positions,
    numbers: &Numbers,
    tally: &mut Tally,
) -> Result<()> {
    positions
        .read(row, numbers)
        .and_then(|place| consumer.row(row, place, tally))
        .map_err(|error| error.at(row.location))
}

/// A subtitle, a footer or a rule: one cell that is not a number, or cells of dashes.
fn is_remark(row: &Row, width: usize) -> bool {
    let rule = || row.cells().all(|cell| cell.chars().all(|c| matches!(c, '-' | '=' | ':' | '+')));
    (width == 1 && !row.cell(0).starts_with(|c: char| c.is_ascii_digit() || c == '-'))
        || rule()
        || row.cell(0).starts_with("WigleWifi-")
}
