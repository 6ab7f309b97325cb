//! The path-loss candidate: each field is one emitter's path loss plus kriged shadowing.
//!
//! The fields share one environment, so its statistics are learned from all of them together.

use ndarray::{Array1, Array2, ArrayView2};
use rayon::prelude::*;
use rfmap_radio::metrics::argmax;
use rfmap_radio::simulate::PathLoss;
use rfmap_radio::source::{Prior, Sample, Source};
use rfmap_radio::{Point, Result, Shape, simd};

use crate::kriging::Kernel;

/// What is known of the environment.
pub(super) struct Propagation {
    /// Of the shadowing.
    pub(super) kernel: Kernel,
    prior: Prior,
    shape: Shape,
}

/// The radii of the near field that are tried, in cells, each with its log prior.
const NEAR_FIELDS: [(f64, f64); 5] =
    [(0.5, -2.0), (1.0, -1.5), (2.0, 0.0), (3.5, -1.5), (7.0, -2.0)];
const HYPOTHESES: usize = 48;
/// See [`Source::hypotheses`].
const CAUTION: f32 = 0.8;
/// The most fields that the environment is learned from.
const MOST_FIELDS: usize = 24;

impl Propagation {
    /// Empirical Bayes: locates the emitters under a loose prior, and tightens it to what they share.
    pub(super) fn learn(
        places: &[Point],
        logs: ArrayView2<f64>,
        shape: Shape,
        of_fields: Kernel,
    ) -> Result<Self> {
        let logs = logs.slice(ndarray::s![..;logs.nrows().div_ceil(MOST_FIELDS), ..]);
        let prior = Prior { readings: 40, refinements: 3, exponent_deviation: 0.6, ..Prior::LOOSE };
        let mut known =
            Self { kernel: Kernel { reach: prior.decorrelation, ..of_fields }, prior, shape };
        let shadowing = &logs - trends(&known.sources(places, logs)?, places).mapv(f64::from);
        let (kernel, variance) = Kernel::learn(places, shadowing.view())?;
        known.kernel = kernel;
        known.prior = Prior {
            decorrelation: kernel.reach,
            variance: variance.max(1e-3),
            variance_weight: 10.0,
            ..prior
        };
        let mut options = Vec::new();
        for (near_field, log_prior) in NEAR_FIELDS {
            let sources = Self { prior: Prior { near_field, ..known.prior }, ..known }
                .sources(places, logs)?;
            let evidence: f64 = sources.iter().flatten().map(|source| source.log_evidence).sum();
            options.push((near_field, evidence + 2.0 * log_prior, sources));
        }
        let (near_field, _, sources) =
            options.swap_remove(argmax(options.iter().map(|option| option.1)));
        // The usual exponent counts as two more fields, and its usual spread as one.
        let exponents: Vec<f64> =
            sources.iter().flatten().map(|source| source.mean().exponent).collect();
        let count = exponents.len() as f64;
        let exponent = (exponents.iter().sum::<f64>() + 2.0 * prior.exponent) / (count + 2.0);
        let scatter: f64 = exponents.iter().map(|own| (own - exponent).powi(2)).sum();
        let exponent_deviation =
            ((scatter + Prior::LOOSE.exponent_deviation.powi(2)) / (count + 1.0)).sqrt().max(0.15);
        known.prior = Prior { near_field, exponent, exponent_deviation, ..known.prior };
        Ok(known)
    }

    /// The emitter of each field, or `None` for a field with no reading.
    pub(super) fn sources(
        &self,
        places: &[Point],
        logs: ArrayView2<f64>,
    ) -> Result<Vec<Option<Source>>> {
        let locate = |field: usize| {
            let known = places.iter().zip(logs.row(field)).filter(|(_, log)| !log.is_nan());
            let samples: Vec<Sample> = known
                .map(|(&place, &log_power)| Sample {
                    place,
                    log_power,
                    nugget: self.kernel.nugget.max(1e-3),
                })
                .collect();
            (!samples.is_empty())
                .then(|| Source::locate(&samples, self.shape, &self.prior))
                .transpose()
        };
        (0..logs.nrows()).into_par_iter().map(locate).collect()
    }
}

/// The posterior mean of each source's log path gain at `points`.
pub(super) fn trends(sources: &[Option<Source>], points: &[Point]) -> Array2<f32> {
    let trend = |source: &Option<Source>| {
        log_gains(&source.as_ref().map(hypotheses).unwrap_or_default(), points).to_vec()
    };
    let trends: Vec<Vec<f32>> = sources.par_iter().map(trend).collect();
    Array2::from_shape_vec((sources.len(), points.len()), trends.concat())
        .expect("one value for each source and point")
}

/// The path losses that a trend is the mean of, with their weights.
pub(super) fn hypotheses(source: &Source) -> Vec<(PathLoss, f64)> {
    source.hypotheses(HYPOTHESES, CAUTION)
}

/// The weighted sum of the log gains at `points`.
pub(super) fn log_gains(losses: &[(PathLoss, f64)], points: &[Point]) -> Array1<f32> {
    let (xs, ys): (Vec<f32>, Vec<f32>) =
        points.iter().map(|point| (point.x as f32, point.y as f32)).unzip();
    let mut sums = vec![0.0; points.len()];
    for (loss, weight) in losses {
        let (east, north) = (loss.position.x as f32, loss.position.y as f32);
        let (slope, per_square) =
            ((-0.5 * loss.exponent * weight) as f32, loss.near_field.powi(-2) as f32);
        simd::widest(
            #[inline(always)]
            || {
                for ((sum, x), y) in sums.iter_mut().zip(&xs).zip(&ys) {
                    let square = (x - east) * (x - east) + (y - north) * (y - north);
                    *sum += slope * simd::ln((square * per_square).max(1.0));
                }
            },
        );
    }
    Array1::from(sums)
}
