//! Gives each column its role: by the user's word, then by its name, then by its first values.

use std::collections::HashSet;

use super::names::Name;
use super::position::chosen_column;
use super::profile::Profile;
use super::table::Head;
use super::tally::Tally;
use crate::error::{listed, quoted};
use crate::{Error, Result, Role, Unit};

/// The ways that a table holds readings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// A column for each bin.
    Wide,
    /// A row for each reading.
    Long,
    /// A long table of Wi-Fi and other networks.
    Wigle,
    /// A row for each sweep log.
    SensorList,
}

/// A table's shape, and the role of each column.
pub(super) struct Layout {
    pub(super) shape: Shape,
    pub(super) roles: Vec<Role>,
}

/// The roles so far. `None` is a column that its name does not explain.
struct Draft<'a> {
    head: &'a Head<'a>,
    roles: Vec<Option<Role>>,
    /// Whether the user gave the role.
    chosen: Vec<bool>,
}

impl Layout {
    pub(super) fn new(head: &Head, tally: &mut Tally) -> Result<Self> {
        let draft = Draft::new(head)?;
        let shape = draft.shape();
        let mut roles = vec![Role::Ignore; head.header.len()];
        let used = match shape {
            Shape::Wide => draft.wide(tally)?,
            Shape::Long | Shape::Wigle => draft.long()?,
            Shape::SensorList => [Role::File, Role::Offset]
                .into_iter()
                .filter_map(|role| Some((*draft.all(role).first()?, role)))
                .collect(),
        };
        for (column, role) in
            used.into_iter().chain(head.positions.columns.into_iter().zip(head.positions.roles()))
        {
            roles[column] = role;
        }
        Ok(Self { shape, roles })
    }

    pub(super) fn columns(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.roles.len()).filter(move |&column| self.roles[column] == role)
    }

    pub(super) fn column(&self, role: Role) -> Option<usize> {
        self.columns(role).next()
    }
}

impl Shape {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Wide => "wide",
            Self::Long => "long",
            Self::Wigle => "wigle",
            Self::SensorList => "sensor list",
        }
    }
}

impl<'a> Draft<'a> {
    fn new(head: &'a Head<'a>) -> Result<Self> {
        let mut roles: Vec<_> = head.header.cells().map(|label| Name::new(label).role()).collect();
        let mut chosen = vec![false; roles.len()];
        for choice in &head.options.columns {
            let column = chosen_column(head.header, choice).ok_or_else(|| {
                Error::malformed(format!(
                    "--column: there is no column {} among {}",
                    quoted(&choice.name),
                    listed(head.header.cells())
                ))
            })?;
            (roles[column], chosen[column]) = (Some(choice.role), true);
        }
        for (column, role) in head.positions.columns.into_iter().zip(head.positions.roles()) {
            roles[column] = Some(role);
        }
        Ok(Self { head, roles, chosen })
    }

    fn shape(&self) -> Shape {
        let has = |role| self.roles.contains(&Some(role));
        let named = |name| self.head.header.cells().any(|label| label.eq_ignore_ascii_case(name));
        let unexplained_readings =
            || self.unexplained().any(|column| self.profile(column).has_negatives());
        // Beside a frequency column, `RSSI 2.4 GHz` or `dBm/100kHz` is no bin of its own.
        let has_bins = self.all(Role::Bin).len() > usize::from(has(Role::Frequency));
        if named("AuthMode") && named("CurrentLatitude") && has(Role::Power) {
            Shape::Wigle
        } else if self.is_chosen(Role::Bin) || (has_bins && !self.is_chosen(Role::Power)) {
            Shape::Wide
        } else if has(Role::Frequency)
            || self.is_chosen(Role::Label)
            || (has(Role::Label) && has(Role::Power))
        {
            Shape::Long
        } else if self.is_chosen(Role::File)
            || (has(Role::File) && !has(Role::Power) && !unexplained_readings())
        {
            Shape::SensorList
        } else {
            Shape::Wide
        }
    }

    fn long(&self) -> Result<Vec<(usize, Role)>> {
        let mut power = self.all(Role::Power);
        if power.is_empty() {
            let others = self.unexplained().chain(self.all(Role::Bin));
            power.extend(others.filter(|&column| self.profile(column).is_numeric()));
        }
        // `level` may be a storey, and `signal` a percentage.
        let negative: Vec<usize> =
            power.iter().copied().filter(|&column| self.profile(column).has_negatives()).collect();
        let power = self.only(if negative.len() == 1 { &negative } else { &power }, Role::Power)?;
        let key = match self.all(Role::Frequency) {
            columns if !columns.is_empty() && !self.is_chosen(Role::Label) => {
                (self.only(&columns, Role::Frequency)?, Role::Frequency)
            }
            _ => {
                let best = self
                    .all(Role::Label)
                    .into_iter()
                    .min_by_key(|&column| self.name(column).label_rank());
                (self.only(best.as_slice(), Role::Label)?, Role::Label)
            }
        };
        let address = |&column: &usize| {
            !self.chosen[column] && column != key.0 && self.name(column).is_transmitter()
        };
        let transmitter = self
            .all(Role::Transmitter)
            .first()
            .copied()
            .or_else(|| (0..self.roles.len()).find(address));
        Ok([(power, Role::Power), key]
            .into_iter()
            .chain(transmitter.map(|column| (column, Role::Transmitter)))
            .collect())
    }

    fn wide(&self, tally: &mut Tally) -> Result<Vec<(usize, Role)>> {
        let mut bins: Vec<usize> =
            (0..self.roles.len()).filter(|&column| self.roles[column] == Some(Role::Bin)).collect();
        if self.is_chosen(Role::Power) {
            bins = self.all(Role::Power);
        } else {
            bins.extend(self.likely_bins(&bins, tally));
            bins.sort_unstable();
        }
        if bins.is_empty() {
            let names = listed(self.head.header.cells());
            return Err(Error::ambiguous(format!(
                "none of the columns {names} holds readings: pass --column bin=NAME for each that does"
            )));
        }
        let mut seen = HashSet::new();
        if let Some(&twin) =
            bins.iter().find(|&&column| !seen.insert(self.head.header.cell(column)))
        {
            let name = quoted(self.head.header.cell(twin));
            return Err(Error::ambiguous(format!(
                "two columns are called {name}: rename one, or pass --column ignore={}",
                twin + 1
            )));
        }
        Ok(bins.into_iter().map(|column| (column, Role::Bin)).collect())
    }

    /// Any label may name a bin, so a column is judged by whether its values look like the others'.
    fn likely_bins(&self, certain: &[usize], tally: &mut Tally) -> Vec<usize> {
        let is_open = |&column: &usize| {
            !self.chosen[column]
                && !self.roles[column].is_some_and(|role| role == Role::Bin || role.is_position())
        };
        let open: Vec<_> = (0..self.roles.len())
            .filter(is_open)
            .map(|column| (column, self.profile(column)))
            .collect();
        if open.is_empty() {
            return Vec::new();
        }
        let is_plain = |column: usize| matches!(self.roles[column], None | Some(Role::Power));
        let in_decibels = self.head.options.unit != Some(Unit::Db)
            && (open.iter().any(|(column, profile)| is_plain(*column) && profile.has_negatives())
                || certain.iter().any(|&column| self.profile(column).has_negatives()));
        // If the bins say what they are, a column that does not must prove itself.
        let bins_are_named = certain.iter().any(|&column| !self.chosen[column])
            || open.iter().any(|(column, profile)| {
                self.roles[*column] == Some(Role::Power) && profile.is_numeric()
            });
        let (mut bins, mut doubtful) = (Vec::new(), Vec::new());
        for (column, profile) in &open {
            let (name, alike) = (
                self.head.header.cell(*column),
                profile.is_numeric() && (!in_decibels || profile.has_negatives()),
            );
            let is_bin = match self.roles[*column] {
                Some(Role::Power) => alike || (profile.is_empty() && certain.is_empty()),
                None if self.name(*column).power_unit().is_some() => {
                    profile.is_numeric() || profile.is_empty()
                }
                None if bins_are_named => alike && profile.looks_like_power(),
                None => alike || profile.is_empty(),
                _ => {
                    alike
                        && profile.looks_like_power()
                        && !bins_are_named
                        && !name.is_empty()
                        && !self.name(*column).is_noise()
                }
            };
            let is_unexplained = is_plain(*column) || (name.is_empty() && *column > 0);
            if is_bin {
                bins.push(*column);
            } else if profile.looks_like_power() || (is_unexplained && profile.is_numeric()) {
                doubtful.push(if name.is_empty() {
                    (column + 1).to_string()
                } else {
                    name.to_owned()
                });
            }
        }
        if !doubtful.is_empty() {
            let names = listed(doubtful.iter().map(String::as_str));
            let advice = "if they are readings, pass --column bin=NAME";
            tally.warn(
                format!("ignored the numbers in column {names}; {advice}"),
                doubtful.len(),
                None,
            );
        }
        bins
    }

    /// The columns that the user gave `role`, or else those whose names suggest it.
    fn all(&self, role: Role) -> Vec<usize> {
        let chosen = self.is_chosen(role);
        (0..self.roles.len())
            .filter(|&column| self.roles[column] == Some(role) && self.chosen[column] == chosen)
            .collect()
    }

    fn only(&self, columns: &[usize], role: Role) -> Result<usize> {
        let cause = match columns {
            [only] => return Ok(*only),
            [] => format!("none of the columns {} is the", listed(self.head.header.cells())),
            _ => format!(
                "each of the columns {} could be the",
                listed(columns.iter().map(|&column| self.head.header.cell(column)))
            ),
        };
        Err(Error::ambiguous(format!("{cause} {0}: pass --column {0}=NAME", role.name())))
    }

    fn is_chosen(&self, role: Role) -> bool {
        self.roles.iter().zip(&self.chosen).any(|(&other, &chosen)| chosen && other == Some(role))
    }

    fn unexplained(&self) -> impl Iterator<Item = usize> {
        (0..self.roles.len()).filter(|&column| self.roles[column].is_none())
    }

    fn name(&self, column: usize) -> Name<'_> {
        Name::new(self.head.header.cell(column))
    }

    fn profile(&self, column: usize) -> Profile {
        Profile::of(self.head, column)
    }
}
