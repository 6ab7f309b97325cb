//! The bin of each row of a long table, WiGLE's drive logs included.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use super::gather::Gather;
use super::layout::{Layout, Shape};
use super::names::Name;
use super::number::{Numbers, Value};
use super::table::Head;
use super::tally::{Flaw, Tally};
use crate::error::quoted;
use crate::source::Row;
use crate::{Bin, Error, FrequencyUnit, Result, Role};

/// Finds the bin and the transmitter of a row.
pub(super) struct Keys {
    key: Key,
    numbers: Numbers,
    transmitter: Option<(usize, RandomState)>,
    /// WiGLE's `Type` column.
    network: Option<usize>,
}

enum Key {
    Frequency {
        column: usize,
        unit: FrequencyUnit,
    },
    /// WiGLE 1.6 has a frequency in megahertz, which loggers may leave out. Before, only a channel.
    Wifi {
        frequency: Option<usize>,
        channel: Option<usize>,
    },
    Label {
        column: usize,
        name: String,
        bins: HashMap<String, usize>,
    },
}

impl Keys {
    pub(super) fn new(head: &Head, layout: &Layout, tally: &mut Tally) -> Self {
        let wigle = |name| {
            head.header
                .cells()
                .position(|label| layout.shape == Shape::Wigle && label.eq_ignore_ascii_case(name))
        };
        let (frequency, label, channel) =
            (layout.column(Role::Frequency), layout.column(Role::Label), wigle("Channel"));
        let key = match frequency {
            _ if channel.is_some() && (label.is_none() || label == channel) => {
                Key::Wifi { frequency, channel }
            }
            Some(column) => Key::Frequency { column, unit: frequency_unit(head, column, tally) },
            None => {
                let column = label.unwrap_or_default();
                Key::Label {
                    column,
                    name: head.header.cell(column).to_owned(),
                    bins: HashMap::new(),
                }
            }
        };
        let transmitter =
            layout.column(Role::Transmitter).map(|column| (column, RandomState::new()));
        Self { key, numbers: head.numbers.clone(), transmitter, network: wigle("Type") }
    }

    /// The row's bin, or the flaw for which it is dropped.
    pub(super) fn bin(
        &mut self,
        row: &Row,
        gather: &mut Gather,
    ) -> Result<std::result::Result<usize, Flaw>> {
        if self.network.is_some_and(|column| !row.cell(column).eq_ignore_ascii_case("WIFI")) {
            return Ok(Err(Flaw::NotWifi));
        }
        let hz = match &mut self.key {
            Key::Frequency { column, unit } => frequency(row.cell(*column), *unit, &self.numbers)?,
            Key::Wifi { frequency: column, channel } => {
                let cell = |column: Option<usize>| column.map_or("", |column| row.cell(column));
                let stated = frequency(cell(*column), FrequencyUnit::MHZ, &self.numbers)?
                    .filter(|&hz| hz > 0.0);
                stated.or_else(|| wifi_channel_hz(cell(*channel).parse().ok()?))
            }
            Key::Label { column, name, bins } => {
                let label = row.cell(*column);
                if label.is_empty() {
                    return Ok(Err(Flaw::NoBin));
                }
                if let Some(&bin) = bins.get(label) {
                    return Ok(Ok(bin));
                }
                let numbered = label.parse::<u64>().is_ok();
                let bin = gather.add_bin(Bin::labelled(&if numbered {
                    format!("{name} {label}")
                } else {
                    label.to_owned()
                }))?;
                bins.insert(label.to_owned(), bin);
                return Ok(Ok(bin));
            }
        };
        hz.map_or(Ok(Err(Flaw::NoBin)), |hz| gather.bin_at(hz).map(Ok))
    }

    /// A number for the row's transmitter, if the table tells them apart.
    pub(super) fn transmitter(&self, row: &Row) -> Option<u64> {
        self.transmitter
            .as_ref()
            .map(|(column, hasher)| hasher.hash_one(row.cell(*column).to_ascii_lowercase()))
    }
}

fn frequency(cell: &str, unit: FrequencyUnit, numbers: &Numbers) -> Result<Option<f64>> {
    let (value, suffix) = numbers.parse_with_unit(cell)?;
    match (value, if suffix.is_empty() { Some(unit) } else { FrequencyUnit::spelled(suffix) }) {
        (Value::Missing, _) => Ok(None),
        (Value::Number(number), Some(unit)) if (0.0..1e15).contains(&unit.to_hz(number)) => {
            Ok(Some(unit.to_hz(number) + 0.0))
        }
        _ => Err(Error::ambiguous(format!(
            "{} is not a frequency: if the column names bins, pass --column label=NAME",
            quoted(cell)
        ))),
    }
}

/// The user's unit, or the column's, or the one that puts the values in the radio spectrum.
fn frequency_unit(head: &Head, column: usize, tally: &mut Tally) -> FrequencyUnit {
    let name = head.header.cell(column);
    head.options.frequency_unit.or_else(|| Name::new(name).frequency_unit()).unwrap_or_else(|| {
        let numbers =
            head.sample.iter().filter_map(|row| match head.numbers.parse(row.cell(column)) {
                Ok(Value::Number(number)) => Some(number),
                _ => None,
            });
        let unit = match numbers.reduce(f64::max) {
            None => return FrequencyUnit::MHZ,
            Some(1e5..) => FrequencyUnit::HZ,
            Some(10.0..) => FrequencyUnit::MHZ,
            Some(_) => FrequencyUnit::GHZ,
        };
        tally.assume(format!("{} is taken as {unit}; --frequency-unit sets it", quoted(name)));
        unit
    })
}

/// The centre of an IEEE 802.11 channel in the 2.4 and 5 GHz bands. Some loggers write megahertz.
fn wifi_channel_hz(channel: u32) -> Option<f64> {
    let mhz = match channel {
        1..=13 => 2407 + 5 * channel,
        14 => 2484,
        32..=177 => 5000 + 5 * channel,
        182..=196 => 4000 + 5 * channel,
        2400..=7125 => channel,
        _ => return None,
    };
    Some(f64::from(mhz) * 1e6)
}
