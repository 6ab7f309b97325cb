//! The covariance of a log field, and learning it from the readings.

use ndarray::{Array1, Array2, ArrayView2, Axis};
use rayon::prelude::*;
use rfmap_radio::linalg::Cholesky;
use rfmap_radio::metrics::median;
use rfmap_radio::{Bounds, Point, Result, simd};

use super::alike;
use crate::neighbours::partition;

/// A correlation of `exp(−distance / reach)`, an independent error in each reading, and an unknown
/// level. Variances are shares of the correlated part's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Kernel {
    pub(crate) reach: f64,
    pub(crate) nugget: f64,
}

/// The prior variance of the level: large enough to be flat.
pub(super) const LEVEL: f64 = 100.0;
/// The places in a block of the composite likelihood.
const BLOCK: usize = 72;
/// The most blocks and fields that are learned from. More would add little but time.
const MOST_BLOCKS: usize = 12;
const MOST_FIELDS: usize = 24;
/// The reaches that are tried, as shares of the survey's extent.
const REACHES: [f64; 6] = [0.03, 0.07, 0.16, 0.36, 0.8, 1.8];
const NUGGETS: [f64; 8] = [2e-4, 2e-3, 0.008, 0.025, 0.06, 0.15, 0.4, 1.0];

impl Kernel {
    /// The posterior mean of the kernel that `logs` share, and their typical variance. Each field
    /// has a variance of its own, and the likelihood is a product over compact blocks of places.
    pub(crate) fn learn(places: &[Point], logs: ArrayView2<f64>) -> Result<(Self, f64)> {
        let extent = Bounds::around(places.iter().copied())
            .map_or(0.0, |all| all.width().max(all.height()))
            .max(4.0);
        let logs = logs.select(Axis(0), &spaced(logs.nrows(), MOST_FIELDS));
        let mut blocks = Self::blocks(places);
        if blocks.len() > 1 {
            blocks = spaced(blocks.len(), MOST_BLOCKS)
                .into_iter()
                .map(|index| blocks[index].clone())
                .collect();
            // One block across the whole survey sees the long distances.
            blocks.push(spaced(places.len(), BLOCK / 2));
        }
        let pieces: Vec<Piece> =
            blocks.iter().flat_map(|block| Piece::cut(places, logs.view(), block)).collect();
        let kernels = REACHES
            .iter()
            .flat_map(|share| NUGGETS.map(|nugget| Self { reach: share * extent, nugget }));
        let kernels: Vec<Self> = kernels.collect();
        let scores = kernels
            .par_iter()
            .map(|kernel| Ok(kernel.score(&pieces, logs.nrows())?.0))
            .collect::<Result<Vec<f64>>>()?;
        let best = scores.iter().copied().fold(f64::MIN, f64::max);
        let weights = (Array1::from(scores) - best).exp();
        let mean = |of: fn(&Self) -> f64| {
            (kernels
                .iter()
                .zip(&weights)
                .map(|(kernel, weight)| weight * of(kernel).ln())
                .sum::<f64>()
                / weights.sum())
            .exp()
        };
        let kernel =
            Self { reach: mean(|kernel| kernel.reach), nugget: mean(|kernel| kernel.nugget) };
        Ok((kernel, kernel.score(&pieces, logs.nrows())?.1))
    }

    /// Compact groups of places, small enough to factorise in microseconds.
    pub(crate) fn blocks(places: &[Point]) -> Vec<Vec<usize>> {
        partition(places, |count, _| count <= BLOCK)
            .into_iter()
            .map(|(members, _)| members)
            .collect()
    }

    /// Factorises the covariance of readings at `places`, where reading `i` has the further
    /// variance `noise(i)`.
    pub(crate) fn factorise(
        &self,
        places: &[Point],
        noise: impl Fn(usize) -> f64,
    ) -> Result<Cholesky> {
        let mut covariance = self.correlations(places, places) + LEVEL;
        covariance
            .diag_mut()
            .indexed_iter_mut()
            .for_each(|(index, value)| *value += self.nugget + noise(index));
        Cholesky::new(covariance.view())
    }

    /// The correlation of each of `rows` with each of `columns`.
    pub(crate) fn correlations(&self, rows: &[Point], columns: &[Point]) -> Array2<f64> {
        let origin = columns.first().copied().unwrap_or_default();
        let relative = |point: &Point| {
            (((point.x - origin.x) / self.reach) as f32, ((point.y - origin.y) / self.reach) as f32)
        };
        let (xs, ys): (Vec<f32>, Vec<f32>) = columns.iter().map(relative).unzip();
        let mut values = vec![0.0; rows.len() * columns.len()];
        simd::widest(
            #[inline(always)]
            || {
                for (row, point) in values.chunks_exact_mut(columns.len().max(1)).zip(rows) {
                    let (east, north) = relative(point);
                    for ((value, x), y) in row.iter_mut().zip(&xs).zip(&ys) {
                        *value = simd::exp(
                            -((x - east) * (x - east) + (y - north) * (y - north)).sqrt(),
                        )
                        .into();
                    }
                }
            },
        );
        Array2::from_shape_vec((rows.len(), columns.len()), values)
            .expect("one value for each pair")
    }

    /// The log likelihood with each field's variance at its best, and the median of those.
    fn score(&self, pieces: &[Piece], fields: usize) -> Result<(f64, f64)> {
        let (mut scatter, mut freedom, mut log_determinant) =
            (vec![1e-6; fields], vec![0.0; fields], 0.0);
        for piece in pieces {
            let factor = self.factorise(&piece.places, |_| 0.0)?;
            let squares = (factor.solve(piece.centred.view()) * &piece.centred).sum_axis(Axis(0));
            for (&field, square) in piece.fields.iter().zip(squares) {
                scatter[field] += square;
                freedom[field] += (piece.places.len() - 1) as f64;
                log_determinant += factor.log_determinant();
            }
        }
        let informed = || scatter.iter().zip(&freedom).filter(|(_, freedom)| **freedom > 0.0);
        let misfit: f64 = informed().map(|(scatter, freedom)| freedom * scatter.ln()).sum();
        let variance = if informed().count() > 0 {
            median(informed().map(|(scatter, freedom)| scatter / freedom))
        } else {
            1.0
        };
        Ok((-0.5 * (misfit + log_determinant), variance))
    }
}

/// The fields that have readings at the same places of one block.
struct Piece {
    fields: Vec<usize>,
    places: Vec<Point>,
    /// `[place][field]`, less each field's mean.
    centred: Array2<f64>,
}

impl Piece {
    fn cut(places: &[Point], logs: ArrayView2<f64>, block: &[usize]) -> Vec<Self> {
        let groups = alike(logs, block).into_iter().filter(|(known, _)| known.len() >= 3);
        let piece = |(known, fields): (Vec<usize>, Vec<usize>)| {
            let (centred, _) = super::centred(logs, &fields, &known);
            Self { fields, places: known.iter().map(|&place| places[place]).collect(), centred }
        };
        groups.map(piece).collect()
    }
}

/// At most `most` indices, spread evenly below `count`.
fn spaced(count: usize, most: usize) -> Vec<usize> {
    (0..most.min(count)).map(|index| index * count / most.min(count)).collect()
}

#[cfg(test)]
mod tests {
    use rfmap_radio::Shape;
    use rfmap_radio::simulate::{Mask, Shadowing, generator, uniform};

    use super::*;

    #[test]
    fn learns_the_statistics_that_made_the_fields() {
        let (shape, mut rng) = (Shape::new(60, 60), generator(&[5]));
        let (shadowing, cells) =
            (Shadowing::new(shape, 10.0).unwrap(), Mask::Uniform.draw(&mut rng, shape, 400));
        let fields: Vec<_> = (0..10).map(|_| shadowing.draw(&mut rng).field(0, 2.0)).collect();
        // The errors have a variance of 0.75, or 0.19 of the fields'.
        let logs = Array2::from_shape_fn((10, 400), |(f, place)| {
            f64::from(fields[f][cells[place]]) + uniform(&mut rng, [-1.5, 1.5])
        });
        let places: Vec<_> = cells.iter().map(|&cell| shape.centre(cell)).collect();
        let (kernel, variance) = Kernel::learn(&places, logs.view()).unwrap();
        assert!(
            (7.0..14.0).contains(&kernel.reach) && (0.1..0.3).contains(&kernel.nugget),
            "{kernel:?}"
        );
        assert!((3.0..5.0).contains(&variance), "{variance}");
    }
}
