//! The peak of a field, where no sensor stood: a mean of powers over where the emitter may be.
//!
//! Averaging in dB blurs a peak whose place is unsure, and cross-validation cannot see that, as
//! hardly any reading lies on a peak. The estimate with the least expected error relative to the
//! field's energy is `E[f / ‖f‖²] / E[1 / ‖f‖²]`, and this moves a field towards it.

use ndarray::{Array1, Array2, ArrayViewMut1, Axis};
use rayon::prelude::*;
use rfmap_radio::simulate::PathLoss;
use rfmap_radio::source::Source;
use rfmap_radio::{Point, Shape, simd};

use super::propagation::{hypotheses, log_gains};
use crate::kriging::Kernel;

/// What the fields of one survey share.
pub(super) struct Peaks<'a> {
    pub(super) shape: Shape,
    pub(super) places: &'a [Point],
    /// Of the shadowing.
    pub(super) kernel: Kernel,
    /// How much of each field rests on the mean path loss, and so how far to move it.
    pub(super) share: f32,
}

const HYPOTHESES: usize = 64;
/// See [`Source::hypotheses`]. Drawing near the final weights wastes few hypotheses.
const CAUTION: f32 = 1.0;
/// How far from the emitter's mean position a field is changed, in cells.
const REACH: f64 = 40.0;
/// Keeps a hypothesis's energy finite.
const MOST_LOG_EXCESS: f32 = 20.0;

impl Peaks<'_> {
    /// Restores the peak of each log field that has a source.
    pub(super) fn restore_all(&self, fields: &mut Array2<f32>, sources: &[Option<Source>]) {
        let fields: Vec<_> = fields.rows_mut().into_iter().collect();
        fields.into_par_iter().zip(sources).for_each(|(field, source)| {
            if let Some(source) = source {
                self.restore(field, source);
            }
        });
    }

    fn restore(&self, mut field: ArrayViewMut1<f32>, source: &Source) {
        let centre = source.mean().position;
        let (cells, points): (Vec<usize>, Vec<Point>) = (0..self.shape.cells())
            .map(|cell| (cell, self.shape.centre(cell)))
            .filter(|(_, point)| point.distance(centre) < REACH)
            .unzip();
        if cells.is_empty() {
            return;
        }
        let top = field.fold(f32::MIN, |top, &log| top.max(log));
        let here: Array1<f32> = cells.iter().map(|&cell| field[cell] - top).collect();
        let energy = |log: f32| simd::exp(2.0 * log);
        let whole: f32 = field.iter().map(|log| energy(log - top)).sum();
        let beyond = (whole - here.mapv(energy).sum()).max(0.0);

        let (losses, weights): (Vec<_>, Vec<_>) =
            source.weighed(HYPOTHESES, CAUTION).into_iter().unzip();
        let mut power = self.departures(source, &losses, &points) + &here;
        simd::widest(
            #[inline(always)]
            || {
                power.mapv_inplace(|log| {
                    simd::exp(log.clamp(-2.0 * MOST_LOG_EXCESS, MOST_LOG_EXCESS))
                })
            },
        );
        let energies = power.map_axis(Axis(1), |field| f64::from(field.dot(&field) + beyond));
        let weights = Array1::from(weights) / energies;
        let best = (&weights / weights.sum()).mapv(|weight| weight as f32).dot(&power);
        for (index, (&cell, point)) in cells.iter().zip(&points).enumerate() {
            // Far below the peak there is nothing to restore, and the clamp above has acted.
            let matters = here[index] > -MOST_LOG_EXCESS;
            let fade = (2.0 - 2.0 * point.distance(centre) / REACH).min(f64::from(matters)) as f32;
            field[cell] += self.share * fade * (best[index].ln() - here[index]);
        }
    }

    /// How the log field at `points` differs from the mean under each of `losses`: by its path loss,
    /// less what the readings then take back as shadowing.
    fn departures(&self, source: &Source, losses: &[PathLoss], points: &[Point]) -> Array2<f32> {
        let near: Vec<Point> = source.used.iter().map(|&place| self.places[place]).collect();
        let mean = hypotheses(source);
        let (at_points, at_sensors) = (log_gains(&mean, points), log_gains(&mean, &near));
        let mut departures = Array2::zeros((losses.len(), points.len()));
        let mut weights = Array2::zeros((losses.len(), near.len()));
        for (index, &loss) in losses.iter().enumerate() {
            let sensed = log_gains(&[(loss, 1.0)], &near) - &at_sensors;
            let (level, kriged) = source.krige(sensed.mapv(f64::from).view());
            weights.row_mut(index).assign(&kriged);
            let own = log_gains(&[(loss, 1.0)], points) - &at_points - level as f32;
            departures.row_mut(index).assign(&own);
        }
        departures - weights.dot(&self.kernel.correlations(&near, points)).mapv(|log| log as f32)
    }
}
