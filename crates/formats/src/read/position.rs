//! Finds a table's position columns, and reads a row's coordinates.

use rfmap_radio::Grid;

use super::names::Name;
use super::number::{Numbers, Value};
use super::tally::Tally;
use crate::error::{listed, printable, quoted};
use crate::source::Row;
use crate::{ColumnChoice, Error, Frame, ReadOptions, Result, Role};

const PAIRS: [[Role; 2]; 2] = [[Role::X, Role::Y], [Role::Lon, Role::Lat]];

/// The east and north columns of a table.
#[derive(Clone, Debug, Default)]
pub(super) struct Positions {
    pub(super) columns: [usize; 2],
    pub(super) geographic: bool,
    names: [String; 2],
    metres: [Option<f64>; 2],
}

/// The column of `header` that `choice` names.
pub(super) fn chosen_column(header: &Row, choice: &ColumnChoice) -> Option<usize> {
    let exact = header.cells().position(|label| label == choice.name);
    let loose = || header.cells().position(|label| Name::new(label).matches(&choice.name));
    let numbered = || {
        choice.name.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < header.len())
    };
    exact.or_else(loose).or_else(numbered)
}

/// The columns that could hold each coordinate, for the first kind of position in `header`.
pub(super) fn candidates(
    header: &Row,
    options: &ReadOptions,
    prefer_geographic: Option<bool>,
) -> Option<(bool, [Vec<usize>; 2])> {
    let chosen: Vec<_> =
        options.columns.iter().map(|choice| (choice.role, chosen_column(header, choice))).collect();
    let free = |column: &usize| chosen.iter().all(|&(_, taken)| taken != Some(*column));
    let named: Vec<_> = (0..header.len())
        .filter(free)
        .filter_map(|column| Some((Name::new(header.cell(column)).position()?, Some(column))))
        .collect();
    let is_name = |column: &usize| header.cell(*column).contains(char::is_alphabetic);
    let columns = |role: Role| {
        let of = |all: &[(Role, Option<usize>)]| -> Vec<usize> {
            all.iter()
                .filter(|(other, _)| *other == role)
                .filter_map(|&(_, column)| column)
                .filter(is_name)
                .collect()
        };
        Some(of(&chosen)).filter(|columns| !columns.is_empty()).unwrap_or_else(|| of(&named))
    };
    let pairs = PAIRS.into_iter().map(|pair| (pair, pair[0] == Role::Lon, pair.map(columns)));
    let whole = pairs.filter(|(_, _, columns)| columns.iter().all(|columns| !columns.is_empty()));
    let (_, geographic, columns) = whole.min_by_key(|(pair, geographic, columns)| {
        (
            prefer_geographic != Some(*geographic),
            !chosen.iter().any(|(role, _)| pair.contains(role)),
            columns[0][0],
        )
    })?;
    Some((geographic, columns))
}

impl Positions {
    pub(super) fn new(
        header: &Row,
        options: &ReadOptions,
        prefer_geographic: Option<bool>,
    ) -> Result<Self> {
        let (geographic, found) = candidates(header, options, prefer_geographic)
            .ok_or_else(|| Error::malformed("no position columns"))?;
        if let Some((role, columns)) =
            PAIRS[usize::from(geographic)].iter().zip(&found).find(|(_, columns)| columns.len() > 1)
        {
            let (names, role) =
                (listed(columns.iter().map(|&column| header.cell(column))), role.name());
            return Err(Error::ambiguous(format!(
                "the columns {names} could each be {role}: pass --column {role}=NAME or {role}=NUMBER"
            )));
        }
        let columns = found.map(|columns| columns[0]);
        let names = columns.map(|column| printable(header.cell(column)));
        let metres = columns.map(|column| Name::new(header.cell(column)).metres());
        Ok(Self { columns, geographic, names, metres })
    }

    pub(super) fn roles(&self) -> [Role; 2] {
        PAIRS[usize::from(self.geographic)]
    }

    /// The row's `[east, north]`, or `None` if either is missing.
    pub(super) fn read(&self, row: &Row, numbers: &Numbers) -> Result<Option<[f64; 2]>> {
        let cells = self.columns.map(|column| row.cell(column));
        let values =
            [self.coordinate(0, cells[0], numbers)?, self.coordinate(1, cells[1], numbers)?];
        let [east, north] = match values {
            [Value::Missing, _] | [_, Value::Missing] => return Ok(None),
            [Value::Number(east), Value::Number(north)] => [east, north],
            _ => {
                let axis = usize::from(values[0] != Value::Text);
                return Err(Error::malformed(format!(
                    "{} in column {} is not a coordinate",
                    quoted(cells[axis]),
                    quoted(&self.names[axis])
                )));
            }
        };
        if self.geographic && !(north.abs() <= 90.0 && (-180.0..=360.0).contains(&east)) {
            let cause = format!(
                "latitude {north}, longitude {east} is not on the Earth; if the columns are \
                 swapped, pass --column lat=NAME --column lon=NAME"
            );
            return Err(Error::malformed(cause));
        }
        if east.abs().max(north.abs()) > Grid::MAX_COORDINATE_M / 1e3 {
            return Err(Error::too_large(format!(
                "{east:e}, {north:e} is too far out to be a place"
            )));
        }
        Ok(Some([east + 0.0, north + 0.0]))
    }

    /// The frame of a file with these `places`.
    pub(super) fn frame(&self, places: &[[f64; 2]], tally: &mut Tally) -> Frame {
        if self.geographic {
            return Frame::globe(self.names.clone(), self.columns[1] < self.columns[0], places);
        }
        if self.metres == [None; 2] {
            let [x, y] = &self.names;
            tally.assume(format!(
                "{} and {} are taken as metres; for degrees, pass --column \
             lon={x} --column lat={y}",
                quoted(x),
                quoted(y)
            ));
        }
        self.plane()
    }

    /// The frame, if positions are on a plane.
    pub(super) fn plane(&self) -> Frame {
        let either = self.metres[0].or(self.metres[1]).unwrap_or(1.0);
        Frame::plane(
            self.names.clone(),
            self.columns[1] < self.columns[0],
            self.metres.map(|metres| metres.unwrap_or(either)),
        )
    }

    pub(super) fn has_unit(&self) -> bool {
        self.metres != [None; 2]
    }

    fn coordinate(&self, axis: usize, cell: &str, numbers: &Numbers) -> Result<Value> {
        Ok(match numbers.parse(cell)? {
            Value::Text if self.geographic => {
                degrees(cell, [['E', 'W'], ['N', 'S']][axis]).map_or(Value::Text, Value::Number)
            }
            Value::Text => match numbers.parse_with_unit(cell)? {
                (value, "m") if self.metres[axis].is_none_or(|metres| metres == 1.0) => value,
                _ => Value::Text,
            },
            value => value,
        })
    }
}

/// Angles such as `48.1°`, `33.9 S` and `W 11°30'15"`.
fn degrees(cell: &str, [positive, negative]: [char; 2]) -> Option<f64> {
    let marked = |mark| cell.strip_prefix(mark).or_else(|| cell.strip_suffix(mark));
    let below = marked(negative).or_else(|| cell.strip_prefix(['-', '−']));
    let angle = below.or_else(|| marked(positive)).unwrap_or(cell);
    let mut total = None;
    let parts = angle.split(['°', 'º', '\'', '′', '"', '″', ' ']).filter(|part| !part.is_empty());
    for (index, part) in parts.enumerate() {
        let number: f64 = part.replace(',', ".").parse().ok()?;
        if index > 2 || !(0.0..if index == 0 { 360.0 } else { 60.0 }).contains(&number) {
            return None;
        }
        *total.get_or_insert(0.0) += number / 60f64.powi(index as i32);
    }
    total.map(|total| if below.is_some() { -total } else { total })
}
