//! Where one emitter may stand, given the readings of its field.
//!
//! The log readings are modelled as a level, plus path loss from an unknown place, plus Gaussian
//! shadowing. The level, the exponent and the shadowing's variance are integrated out, and the
//! place is integrated numerically on a log-polar mesh around the strongest reading, refined where
//! the probability lies. Only the readings near the strongest are used: the rest say little about
//! the place, and so the cost does not grow with the survey. Lengths are in cells.

use std::f32::consts::TAU;

use ndarray::{Array1, Array2, ArrayView1};

use crate::linalg::Cholesky;
use crate::metrics::argmax;
use crate::simulate::PathLoss;
use crate::{Point, Result, Shape, simd};

/// One reading of a single emitter's field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// Where it was taken.
    pub place: Point,
    /// The natural logarithm of the power.
    pub log_power: f64,
    /// The variance of its own error, as a share of the shadowing's.
    pub nugget: f64,
}

/// What is assumed before the readings are seen, and how finely to search.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prior {
    /// The distance over which the shadowing's correlation falls to 1/e.
    pub decorrelation: f64,
    /// The expected variance of the shadowing in log power.
    pub variance: f64,
    /// How many readings that expectation is worth.
    pub variance_weight: f64,
    /// The expected path-loss exponent.
    pub exponent: f64,
    /// The standard deviation of that expectation.
    pub exponent_deviation: f64,
    /// The radius of the near field.
    pub near_field: f64,
    /// How many readings around the strongest to use.
    pub readings: usize,
    /// How many times to refine the mesh.
    pub refinements: usize,
}

impl Prior {
    /// The paper's kind of propagation, held loosely. The first guess rests on it, and so do
    /// trained weights.
    pub const LOOSE: Self = Self {
        decorrelation: 50.0,
        variance: 1.9,
        variance_weight: 3.0,
        exponent: 2.3,
        exponent_deviation: 0.35,
        near_field: 2.0,
        readings: 24,
        refinements: 2,
    };
}

/// The posterior of one emitter's path loss.
pub struct Source {
    /// The indices of the samples that were used, nearest to the strongest first.
    pub used: Vec<usize>,
    /// The logarithm of the marginal likelihood of those samples, up to a term that depends only
    /// on their number and on the prior's variance and its weight.
    pub log_evidence: f64,
    whitener: Array2<f64>,
    near_field: f64,
    patches: Vec<Patch>,
}

/// The prior variance of the level, as a multiple of the shadowing's: large enough to be flat.
const LEVEL_VARIANCE: f64 = 400.0;
/// How likely an emitter is just outside the grid, against a place inside.
const OUTSIDE_DENSITY: f32 = 0.03;
const RINGS: usize = 12;
const SECTORS: usize = 12;
/// How many patches each refinement splits in four.
const SPLITS: usize = 16;

impl Source {
    /// Locates the emitter of `samples`, of which there must be at least one, on `shape`.
    pub fn locate(samples: &[Sample], shape: Shape, prior: &Prior) -> Result<Self> {
        let strongest = samples[argmax(samples.iter().map(|sample| sample.log_power))];
        let used = nearest(samples, strongest.place, prior.readings);
        let local: Vec<Sample> = used.iter().map(|&index| samples[index]).collect();
        let factor = Cholesky::new(covariance(&local, prior.decorrelation).view())?;
        let whitener = factor.whitener();
        let relative: Array1<f64> =
            local.iter().map(|sample| sample.log_power - strongest.log_power).collect();
        let search = Search {
            centre: strongest.place,
            offsets: local
                .iter()
                .map(|s| {
                    [s.place.x - strongest.place.x, s.place.y - strongest.place.y].map(|d| d as f32)
                })
                .collect(),
            white: whitener.dot(&relative).mapv(|value| value as f32),
            whitener: whitener.mapv(|value| value as f32),
            shape,
            prior,
        };
        let mut patches = search.run();
        let best = patches.iter().map(|patch| patch.mass).fold(f32::MIN, f32::max);
        patches.iter_mut().for_each(|patch| patch.mass = simd::exp(patch.mass - best));
        let total: f32 = patches.iter().map(|patch| patch.mass).sum();
        patches.iter_mut().for_each(|patch| patch.mass /= total);
        patches.retain(|patch| patch.mass > 1e-6);
        patches.sort_by(|a, b| a.angle.total_cmp(&b.angle));
        let log_evidence = f64::from(best + total.ln()) - 0.5 * factor.log_determinant();
        Ok(Self { used, log_evidence, whitener, near_field: prior.near_field, patches })
    }

    /// At most `count` path losses, with weights that sum to 1, that stand for the posterior.
    ///
    /// Each is discounted by the ratio of its peak to the strongest reading, to the power
    /// `caution`. An error relative to the true field's energy is least at 2, since inventing a
    /// peak costs more than missing one.
    pub fn hypotheses(&self, count: usize, caution: f32) -> Vec<(PathLoss, f64)> {
        let discounted =
            |patch: &Patch| f64::from(patch.mass * simd::exp(-caution * patch.log_excess));
        let total: f64 = self.patches.iter().map(discounted).sum();
        // Systematic resampling, around the strongest reading.
        let (mut reached, mut drawn) = (0.0, 0);
        let mut chosen = Vec::new();
        for patch in &self.patches {
            reached += discounted(patch) / total;
            let draws = ((reached * count as f64).round() as usize).min(count) - drawn;
            drawn += draws;
            if draws > 0 {
                let loss = PathLoss {
                    position: patch.position,
                    exponent: patch.exponent.into(),
                    near_field: self.near_field,
                };
                chosen.push((loss, draws as f64 / count as f64));
            }
        }
        chosen
    }

    /// The posterior mean of the path loss's position and exponent.
    pub fn mean(&self) -> PathLoss {
        let mean = |of: fn(&Patch) -> f64| {
            self.patches.iter().map(|patch| f64::from(patch.mass) * of(patch)).sum()
        };
        PathLoss {
            position: Point::new(mean(|patch| patch.position.x), mean(|patch| patch.position.y)),
            exponent: mean(|patch| patch.exponent.into()),
            near_field: self.near_field,
        }
    }

    /// The path loss where the posterior is densest.
    pub fn mode(&self) -> PathLoss {
        let densest = argmax(self.patches.iter().map(|patch| f64::from(patch.mass / patch.area())));
        let Patch { position, exponent, .. } = self.patches[densest];
        PathLoss { position, exponent: exponent.into(), near_field: self.near_field }
    }

    /// The radius around the mean position that holds the emitter with this probability.
    pub fn radius(&self, probability: f64) -> f64 {
        let centre = self.mean().position;
        let reach = |patch: &Patch| {
            patch.position.distance(centre).hypot(f64::from(patch.area()).sqrt() / 2.0)
        };
        let mut masses: Vec<_> =
            self.patches.iter().map(|patch| (reach(patch), f64::from(patch.mass))).collect();
        masses.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut held = 0.0;
        let last = masses.iter().find(|(_, mass)| {
            held += mass;
            held >= probability
        });
        last.or(masses.last()).map_or(0.0, |&(distance, _)| distance)
    }

    /// Kriges `residuals` at the samples that were used: the result is a level, and for each of
    /// those samples the weight of its correlation with the place to predict.
    pub fn krige(&self, residuals: ArrayView1<f64>) -> (f64, Array1<f64>) {
        let mean = residuals.mean().unwrap_or(0.0);
        let weights = self.whitener.dot(&(&residuals - mean)).dot(&self.whitener);
        (mean + LEVEL_VARIANCE * weights.sum(), weights)
    }
}

/// A piece of the mesh: a range of log radius and of angle around the strongest reading.
#[derive(Clone, Copy, Default)]
struct Patch {
    log_radius: f32,
    angle: f32,
    /// The extent in log radius and in angle.
    size: [f32; 2],
    position: Point,
    exponent: f32,
    /// How far the path loss's peak on the grid lies above its value at the strongest reading.
    log_excess: f32,
    /// The logarithm of the posterior mass during the search, and the mass itself after it.
    mass: f32,
}

impl Patch {
    fn area(&self) -> f32 {
        simd::exp(2.0 * self.log_radius) * self.size[0] * self.size[1]
    }

    fn quarters(&self) -> [Self; 4] {
        let size = self.size.map(|extent| extent / 2.0);
        [[-0.5, -0.5], [-0.5, 0.5], [0.5, -0.5], [0.5, 0.5]].map(|[out, round]| Self {
            log_radius: self.log_radius + out * size[0],
            angle: self.angle + round * size[1],
            size,
            ..*self
        })
    }
}

struct Search<'a> {
    centre: Point,
    /// Each sample's place, from the centre.
    offsets: Vec<[f32; 2]>,
    whitener: Array2<f32>,
    /// The whitened log readings.
    white: Array1<f32>,
    shape: Shape,
    prior: &'a Prior,
}

/// How many patches are scored at once.
const LANES: usize = 16;

impl Search<'_> {
    fn run(&self) -> Vec<Patch> {
        let farthest = self.offsets.iter().map(|[x, y]| x.hypot(*y)).fold(0.0, f32::max);
        let inner = (0.25 * self.prior.near_field as f32).ln();
        let outer = (2.0 * farthest).max(8.0 * self.prior.near_field as f32).ln();
        let size = [(outer - inner) / RINGS as f32, TAU / SECTORS as f32];
        let mut patches: Vec<Patch> = (0..RINGS * SECTORS)
            .map(|index| (index / SECTORS, index % SECTORS))
            .map(|(ring, sector)| Patch {
                log_radius: inner + (ring as f32 + 0.5) * size[0],
                angle: (sector as f32 + 0.5 * (ring % 2) as f32) * size[1],
                size,
                ..Patch::default()
            })
            .collect();
        self.score(&mut patches);
        for _ in 0..self.prior.refinements {
            // Split where the mesh hides the most: a large mass on a large patch.
            let doubt = |patch: &Patch| patch.mass + simd::ln(patch.area());
            let kept = patches.len() - SPLITS;
            patches.select_nth_unstable_by(kept, |a, b| doubt(a).total_cmp(&doubt(b)));
            let mut finer: Vec<Patch> =
                patches.drain(kept..).flat_map(|patch| patch.quarters()).collect();
            self.score(&mut finer);
            patches.append(&mut finer);
        }
        patches
    }

    fn score(&self, patches: &mut [Patch]) {
        let near_field = self.prior.near_field as f32;
        let mut trends = vec![[0.0; LANES]; self.offsets.len()];
        for patches in patches.chunks_mut(LANES) {
            let (mut x, mut y) = ([0.0; LANES], [0.0; LANES]);
            for (lane, patch) in patches.iter_mut().enumerate() {
                let (radius, (sine, cosine)) = (simd::exp(patch.log_radius), patch.angle.sin_cos());
                (x[lane], y[lane]) = (radius * cosine, radius * sine);
                patch.position = Point::new(
                    self.centre.x + f64::from(x[lane]),
                    self.centre.y + f64::from(y[lane]),
                );
            }
            let (exponents, likelihoods) = simd::widest(
                #[inline(always)]
                || self.likelihoods(&x, &y, &mut trends),
            );
            for (lane, patch) in patches.iter_mut().enumerate() {
                patch.exponent = exponents[lane];
                let outside = self.outside(patch.position);
                let [far, near] = [simd::exp(patch.log_radius), outside].map(|d| d.max(near_field));
                patch.log_excess = patch.exponent * simd::ln(far / near).max(0.0);
                let density = if outside > 0.0 { OUTSIDE_DENSITY } else { 1.0 };
                patch.mass = likelihoods[lane] + simd::ln(patch.area() * density);
            }
        }
    }

    /// The best exponent and the log likelihood for an emitter at each offset `x`, `y`.
    #[inline(always)]
    fn likelihoods(
        &self,
        x: &[f32; LANES],
        y: &[f32; LANES],
        trends: &mut [[f32; LANES]],
    ) -> ([f32; LANES], [f32; LANES]) {
        let prior = self.prior;
        let (per_square, expected) = (prior.near_field.powi(-2) as f32, prior.exponent as f32);
        for (trend, [east, north]) in trends.iter_mut().zip(&self.offsets) {
            for lane in 0..LANES {
                let square =
                    (x[lane] - east) * (x[lane] - east) + (y[lane] - north) * (y[lane] - north);
                trend[lane] = -0.5 * simd::ln((square * per_square).max(1.0));
            }
        }
        // Inner products of the whitened trend and of what the expected exponent leaves over.
        let (mut trend_trend, mut trend_rest, mut rest_rest) =
            ([0.0f32; LANES], [0.0f32; LANES], [0.0f32; LANES]);
        for (index, (row, reading)) in self.whitener.rows().into_iter().zip(&self.white).enumerate()
        {
            let mut white = [0.0; LANES];
            for (weight, trend) in row.to_slice().unwrap_or_default().iter().zip(&trends[..=index])
            {
                for lane in 0..LANES {
                    white[lane] += weight * trend[lane];
                }
            }
            for lane in 0..LANES {
                let rest = reading - expected * white[lane];
                trend_trend[lane] += white[lane] * white[lane];
                trend_rest[lane] += white[lane] * rest;
                rest_rest[lane] += rest * rest;
            }
        }
        let precision = prior.exponent_deviation.powi(-2) as f32;
        let scatter = (prior.variance_weight * prior.variance) as f32;
        let freedom = prior.variance_weight as f32 + self.offsets.len() as f32 - 1.0;
        let (mut exponents, mut likelihoods) = ([0.0; LANES], [0.0; LANES]);
        for lane in 0..LANES {
            // The exponent and the variance depend on each other; two rounds settle them.
            let (mut shift, mut variance) = (0.0f32, (scatter + rest_rest[lane]) / freedom);
            for _ in 0..2 {
                shift =
                    (trend_rest[lane] / (trend_trend[lane] + variance * precision)).max(-expected);
                let left =
                    rest_rest[lane] - shift * (2.0 * trend_rest[lane] - shift * trend_trend[lane]);
                variance = (scatter + left.max(0.0)) / freedom;
            }
            exponents[lane] = expected + shift;
            let narrowing = simd::ln(1.0 + trend_trend[lane] / (variance * precision));
            likelihoods[lane] =
                -0.5 * (freedom * simd::ln(variance) + shift * shift * precision + narrowing);
        }
        (exponents, likelihoods)
    }

    /// How far `position` lies outside the grid.
    fn outside(&self, position: Point) -> f32 {
        let beyond = |at: f64, side: usize| (-0.5 - at).max(at + 0.5 - side as f64).max(0.0);
        let offset =
            Point::new(beyond(position.x, self.shape.columns), beyond(position.y, self.shape.rows));
        offset.distance(Point::default()) as f32
    }
}

/// The indices of the `count` samples nearest to `centre`, nearest first.
fn nearest(samples: &[Sample], centre: Point, count: usize) -> Vec<usize> {
    // Distances are not negative, so their bits sort as they do.
    let mut order: Vec<_> =
        samples.iter().map(|sample| sample.place.distance(centre).to_bits()).zip(0..).collect();
    if order.len() > count {
        order.select_nth_unstable(count);
        order.truncate(count);
    }
    order.sort_unstable();
    order.into_iter().map(|(_, index)| index).collect()
}

/// The lower triangle of the samples' covariance, in units of the shadowing's variance.
fn covariance(samples: &[Sample], decorrelation: f64) -> Array2<f64> {
    Array2::from_shape_fn((samples.len(), samples.len()), |(row, column)| match row.cmp(&column) {
        std::cmp::Ordering::Less => 0.0,
        std::cmp::Ordering::Equal => LEVEL_VARIANCE + 1.0 + samples[row].nugget.max(1e-6),
        std::cmp::Ordering::Greater => {
            LEVEL_VARIANCE
                + (-samples[row].place.distance(samples[column].place) / decorrelation).exp()
        }
    })
}
