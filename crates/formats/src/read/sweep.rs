//! The logs of `rtl_power`, `hackrf_sweep` and `soapy_power`.
//!
//! A row is one hop: `date, time, Hz low, Hz high, Hz step, samples, dB, dB, ...`. Every sweep
//! repeats the same frequencies, so neither the times nor the order of the rows matter.

use std::path::Path;

use super::gather::Gather;
use super::power::Power;
use super::tally::Tally;
use crate::error::file_name;
use crate::source::{Row, Separator, TextRows};
use crate::{Error, ReadOptions, Result, counted};

const FIRST_LEVEL: usize = 6;

/// One sensor of a sensor list.
pub(super) struct Log<'a> {
    pub(super) path: &'a Path,
    pub(super) place: usize,
    /// The factor that calibrates its power.
    pub(super) gain: f64,
}

/// The frequencies of one row.
struct Hop {
    low_hz: f64,
    step_hz: f64,
    /// The bins that its span has room for.
    bins: usize,
}

pub(crate) fn is_sweep_row(row: &Row) -> bool {
    Hop::of(row).is_some() && row.width() > FIRST_LEVEL
}

impl Log<'_> {
    /// Adds the log's readings at its place.
    pub(super) fn read(
        &self,
        options: &ReadOptions,
        power: &mut Power,
        gather: &mut Gather,
        tally: &mut Tally,
    ) -> Result<()> {
        let mut rows = TextRows::open(self.path, Separator::Each(b','), options)?;
        let (mut row, mut hops, mut cut_short) = (Row::default(), 0, None);
        let (mut missing, mut first_missing) = (0, None);
        while rows.next(&mut row)? {
            if row.is_comment || row.width() == 0 {
                continue;
            }
            if let Some(location) = cut_short {
                return Err(not_a_hop().at(location));
            }
            let Some(hop) =
                Hop::of(&row).filter(|hop| row.width() >= FIRST_LEVEL.saturating_add(hop.bins))
            else {
                cut_short = Some(row.location);
                continue;
            };
            let lost =
                self.add(&hop, &row, power, gather).map_err(|error| error.at(row.location))?;
            first_missing = first_missing.or((lost > 0).then_some(row.location));
            (hops, missing) = (hops + 1, missing + lost);
        }
        let name = file_name(self.path);
        match cut_short {
            Some(location) if hops == 0 => return Err(not_a_hop().at(location)),
            Some(_) => tally.warn(
                format!("{name}: dropped the last row, which was cut short"),
                1,
                cut_short,
            ),
            None if hops == 0 => tally.warn(format!("{name}: the log is empty"), 1, None),
            None => {}
        }
        if missing > 0 {
            tally.warn(
                format!("{name}: left out {}", counted(missing, "missing reading")),
                missing,
                first_missing,
            );
        }
        Ok(())
    }

    /// Returns the number of missing readings.
    fn add(&self, hop: &Hop, row: &Row, power: &mut Power, gather: &mut Gather) -> Result<usize> {
        let mut end = row.width();
        // rtl_power prints its last bin twice. When it crops, the span can be a bin short too.
        if end - FIRST_LEVEL > hop.bins && row.cell(end - 1) == row.cell(end - 2) {
            end -= 1;
        }
        let mut missing = 0;
        for column in FIRST_LEVEL..end {
            let bin = gather
                .bin_at((hop.low_hz + (column - FIRST_LEVEL) as f64 * hop.step_hz).round())?;
            match power.read(row.cell(column), gather.label(bin), row.location)? {
                Some(power) => gather.add(self.place, bin, power * self.gain),
                None => missing += 1,
            }
        }
        Ok(missing)
    }
}

impl Hop {
    fn of(row: &Row) -> Option<Self> {
        let number = |column| row.cell(column).parse::<f64>().ok().filter(|hz| hz.abs() < 1e15);
        let (low_hz, high_hz, step_hz) = (number(2)?, number(3)?, number(4)?);
        let bins = (((high_hz - low_hz) / step_hz).round() as usize).max(1);
        (row.cell(1).contains(':') && low_hz <= high_hz && step_hz > 0.0).then_some(Self {
            low_hz,
            step_hz,
            bins,
        })
    }
}

fn not_a_hop() -> Error {
    Error::malformed(
        "expected a sweep row, `date, time, Hz low, Hz high, Hz step, samples`, and then a \
         level for each step",
    )
}
