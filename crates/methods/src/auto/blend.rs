//! Weighing the candidates, and calibrating the uncertainty, by cross-validation.

use ndarray::{Array1, Array2, ArrayView2, Axis};
use rfmap_radio::metrics::quantile;
use rfmap_radio::unmix::nnls;
use rfmap_radio::{Point, Result};

use super::candidates::Candidates;
use super::folds::Folds;

/// A weighted mean of the candidates' log fields.
pub(super) struct Blend {
    /// One for each candidate, summing to 1.
    pub(super) weights: Array1<f64>,
    /// Each candidate's log fields at the held-out places.
    pub(super) held_out: Vec<Array2<f64>>,
    /// The blend's.
    pub(super) blended: Array2<f64>,
}

/// How many held-out readings the preference for equal weights is worth.
const EQUAL_WEIGHTS: f64 = 6.0;
/// A candidate with less weight is not worth computing.
const LEAST_WEIGHT: f64 = 0.03;
/// How many of a field's held-out readings the other fields' error is worth.
const SHARED_ERROR: f64 = 10.0;
/// The variance in log power that stands in when nothing could be held out: 6 dB of shadowing.
const USUAL_VARIANCE: f64 = 1.9;
/// 90% of a normal distribution lies within this many deviations.
const NINETY: f64 = 1.645;

impl Blend {
    /// Stacking: the non-negative weights with the least error at the held-out places.
    pub(super) fn fit(
        candidates: &Candidates,
        folds: &Folds,
        logs: ArrayView2<f64>,
    ) -> Result<Self> {
        let validate =
            |&trend| folds.predict(logs, |rest, targets| candidates.predict(trend, rest, targets));
        let held_out = candidates.trends().iter().map(validate).collect::<Result<Vec<_>>>()?;
        let truth = logs.select(Axis(1), &folds.held_out());
        let mut errors = Array2::zeros((held_out.len(), truth.len()));
        for (mut errors, predicted) in errors.rows_mut().into_iter().zip(&held_out) {
            errors
                .iter_mut()
                .zip(&(predicted - &truth))
                .for_each(|(slot, &error)| *slot = if error.is_nan() { 0.0 } else { error });
        }
        let count = held_out.len();
        let disagreement = (&errors - errors.sum_axis(Axis(0)) / count as f64).pow2().sum()
            / errors.len().max(1) as f64;
        let gram = errors.dot(&errors.t())
            + Array2::<f64>::eye(count) * (EQUAL_WEIGHTS * disagreement + 1e-9);
        // Minimising wᵀGw on the simplex is this problem, rescaled.
        let weights = nnls(gram.view(), Array1::ones(count).view());
        let weights =
            weights.mapv(|weight| if weight < LEAST_WEIGHT * weights.sum() { 0.0 } else { weight });
        let weights = &weights / weights.sum();
        let blended = held_out
            .iter()
            .zip(&weights)
            .fold(Array2::zeros(truth.raw_dim()), |sum, (fields, &weight)| sum + fields * weight);
        Ok(Self { weights, held_out, blended })
    }

    /// The blend's log fields at `targets`.
    pub(super) fn predict(
        &self,
        candidates: &Candidates,
        logs: ArrayView2<f64>,
        targets: &[Point],
    ) -> Result<Array2<f32>> {
        let mut fields = Array2::zeros((logs.nrows(), targets.len()));
        for (&trend, &weight) in
            candidates.trends().iter().zip(&self.weights).filter(|(_, weight)| **weight > 0.0)
        {
            fields.scaled_add(weight as f32, &candidates.predict(trend, logs, targets)?);
        }
        Ok(fields)
    }

    /// The standard deviation in log power of a new reading at `targets`: kriging's, scaled for each
    /// field so that the 90% band holds 90% of the held-out readings.
    pub(super) fn deviations(
        &self,
        candidates: &Candidates,
        folds: &Folds,
        logs: ArrayView2<f64>,
        targets: &[Point],
    ) -> Result<Array2<f32>> {
        let expected = folds.predict(logs, |rest, targets| candidates.variances(rest, targets))?;
        let ratios = (&self.blended - logs.select(Axis(1), &folds.held_out())).pow2() / expected;
        let tally = |ratios: &mut dyn Iterator<Item = &f64>| {
            ratios
                .filter(|ratio| !ratio.is_nan())
                .fold((0.0, 0.0), |(sum, count), ratio| (sum + ratio, count + 1.0))
        };
        let (sum, count) = tally(&mut ratios.iter());
        let shared = (sum + USUAL_VARIANCE) / (count + 1.0);
        let own = ratios.rows().into_iter().map(|field| tally(&mut field.into_iter()));
        let scales: Array1<f64> = own
            .map(|(sum, count)| (sum + SHARED_ERROR * shared) / (count + SHARED_ERROR))
            .collect();
        let scales = scales.insert_axis(Axis(1));
        let tail = quantile((ratios / &scales).into_iter().filter(|ratio| !ratio.is_nan()), 0.9)
            / NINETY.powi(2);
        // A quantile of few values is unsure, so it moves the scale only in part.
        let scales = scales * (1.0 + (tail - 1.0) * count / (count + 100.0));
        let mut deviations = candidates.variances(logs, targets)?;
        deviations.zip_mut_with(&scales, |value, &scale| *value = (*value * scale as f32).sqrt());
        Ok(deviations)
    }
}
