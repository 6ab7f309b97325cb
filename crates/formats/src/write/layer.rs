//! Expands a factored map, or its uncertainty, a few rows at a time.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis};
use rfmap_radio::{DB_PER_LOG, RadioMap, Uncertainty};

use super::{Output, Quantity};
use crate::{Error, Result, Survey, Unit};

/// The values that are expanded at once: few enough to stay in the processor's cache.
const RUN_VALUES: usize = 1 << 14;

/// One quantity of an [`Output`].
pub(crate) struct Layer<'a> {
    pub(crate) output: &'a Output<'a>,
    pub(crate) map: &'a RadioMap,
    /// Set if the quantity is the uncertainty.
    pub(crate) uncertainty: Option<&'a Uncertainty>,
    floor: f64,
    /// The spectra over `scale`, which brings any unit within the range of `f32`.
    spectra: Array2<f32>,
    scale: f64,
}

/// Some rows of a wide table.
pub(super) struct Block {
    /// `[east, north]` in the survey's coordinates.
    pub(super) coordinates: Vec<[f64; 2]>,
    /// `[row][bin]`, NaN where missing.
    pub(super) values: Array2<f64>,
}

/// Splits `0..count` into runs that are small enough to expand, at `width` values each.
pub(crate) fn runs(count: usize, width: usize) -> impl Iterator<Item = Range<usize>> {
    let length = (RUN_VALUES / width.max(1)).max(8);
    (0..count).step_by(length).map(move |start| start..(start + length).min(count))
}

pub(super) fn blocks_of_readings(survey: &Survey) -> impl Iterator<Item = Block> {
    let (readings, floor) = (&survey.readings, survey.floor());
    runs(readings.places().len(), readings.bins()).map(move |run| Block {
        coordinates: readings.places()[run.clone()]
            .iter()
            .map(|&place| survey.frame.to_input(place))
            .collect(),
        values: readings
            .power()
            .slice_axis(Axis(0), run.into())
            .mapv(|power| if power.is_nan() { power } else { survey.unit.of_power(power, floor) }),
    })
}

impl<'a> Layer<'a> {
    pub(crate) fn new(output: &'a Output<'a>, quantity: Quantity) -> Result<Self> {
        let map = &output.completion.map;
        let uncertainty = match quantity {
            Quantity::Power => None,
            Quantity::Uncertainty => Some(
                output
                    .completion
                    .uncertainty
                    .as_ref()
                    .ok_or_else(|| Error::malformed("the method gave no uncertainty"))?,
            ),
        };
        let scale = map.spectra().fold(f64::MIN_POSITIVE, |peak, &value| peak.max(value));
        let spectra = map.spectra().mapv(|value| (value / scale) as f32);
        Ok(Self { output, map, uncertainty, floor: output.survey.floor(), spectra, scale })
    }

    pub(super) fn unit(&self) -> Unit {
        if self.uncertainty.is_some() { Unit::Db } else { self.output.survey.unit }
    }

    /// The values in a run of cells, `[cell][bin]`, in row-major order.
    pub(super) fn cells(&self, run: Range<usize>) -> Vec<f32> {
        if let Some(uncertainty) = self.uncertainty {
            return uncertainty.expand(self.map, run).iter().map(|&value| value as f32).collect();
        }
        let mut values = Array2::zeros((run.len(), self.map.bins()));
        let fields = self.map.fields();
        ndarray::linalg::general_mat_mul(
            1.0,
            &fields.slice_axis(Axis(1), run.into()).t(),
            &self.spectra,
            0.0,
            &mut values,
        );
        let (mut values, _) = values.into_raw_vec_and_offset();
        if self.unit().is_decibel() {
            let [offset, floor] =
                [self.scale, self.floor].map(|power| (DB_PER_LOG * power.ln()) as f32);
            values
                .iter_mut()
                .for_each(|value| *value = (DB_PER_LOG as f32 * value.ln() + offset).max(floor));
        } else {
            values.iter_mut().for_each(|value| *value = (f64::from(*value) * self.scale) as f32);
        }
        values
    }

    /// A row for each point if there are points, and otherwise for each cell.
    pub(super) fn blocks(&self) -> impl Iterator<Item = Block> {
        let (grid, bins, frame) = (self.map.grid(), self.map.bins(), &self.output.survey.frame);
        let count = self.output.points.map_or(grid.shape().cells(), |points| points.places.len());
        runs(count, bins).map(move |run| {
            let (coordinates, mut values) = match self.output.points {
                Some(points) => {
                    let mut values = Array2::zeros((run.len(), bins));
                    for (mut row, &place) in
                        values.rows_mut().into_iter().zip(&points.places[run.clone()])
                    {
                        row.assign(&Array1::from(self.uncertainty.map_or_else(
                            || self.map.at(place),
                            |spread| spread.at(self.map, place),
                        )));
                    }
                    (points.coordinates[run].to_vec(), values)
                }
                None => (
                    run.clone().map(|cell| frame.to_input(grid.centre(cell))).collect(),
                    self.uncertainty.map_or_else(
                        || self.map.expand(run.clone()),
                        |spread| spread.expand(self.map, run.clone()),
                    ),
                ),
            };
            if self.uncertainty.is_none() {
                values.mapv_inplace(|power| self.unit().of_power(power, self.floor));
            }
            Block { coordinates, values }
        })
    }

    /// For each cell, in dB: the band's total power, or the root mean square of its uncertainty.
    pub(crate) fn band_db(&self) -> Vec<f64> {
        let (band, fields) = (&self.output.band.bins, self.map.fields());
        let weights = self.map.spectra().select(Axis(1), band).sum_axis(Axis(1));
        let expand = |run: Range<usize>| match self.uncertainty {
            Some(spread) => {
                (spread.expand(self.map, run).select(Axis(1), band).pow2().sum_axis(Axis(1))
                    / band.len() as f64)
                    .sqrt()
            }
            None => weights
                .dot(&fields.slice_axis(Axis(1), run.into()).mapv(f64::from))
                .mapv(|power| Unit::Db.of_power(power, self.floor)),
        };
        runs(fields.ncols(), self.map.bins()).flat_map(expand).collect()
    }
}
