//! Ordinary kriging of log fields, in time linear in the places and the targets.
//!
//! A small survey is one dense solve. In a large one, the targets are cut into tiles, and each tile
//! is kriged from the places in and around it: the nearer readings screen the farther ones.

mod kernel;

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

pub(crate) use kernel::Kernel;
use kernel::LEVEL;
use ndarray::{Array1, Array2, ArrayView2, Axis};
use rayon::prelude::*;
use rfmap_radio::{Bounds, Cancel, Point, Result};

use crate::neighbours::{Neighbours, partition};

/// Log fields at some places, to be kriged elsewhere.
#[derive(Clone, Copy)]
pub(crate) struct Kriging<'a> {
    pub(crate) kernel: Kernel,
    pub(crate) places: &'a [Point],
    /// `[field][place]`, NaN where missing.
    pub(crate) logs: ArrayView2<'a, f64>,
    /// A further variance of each reading, in the kernel's units.
    pub(crate) noise: Option<ArrayView2<'a, f64>>,
    pub(crate) cancel: &'a Cancel,
}

/// The most places in one dense solve.
const DENSE: usize = 560;
/// The most places inside a tile, and the neighbours added for each of nine points across it.
const INSIDE: usize = 48;
const AROUND: usize = 20;
/// The targets whose correlations are held at once.
const CHUNK: usize = 512;

/// What to work out at the targets.
#[derive(Clone, Copy)]
enum Wanted {
    Mean,
    Variance,
}

impl<'a> Kriging<'a> {
    pub(crate) fn new<'b: 'a>(
        kernel: Kernel,
        places: &'a [Point],
        logs: ArrayView2<'b, f64>,
        cancel: &'a Cancel,
    ) -> Self {
        Self { kernel, places, logs: logs.reborrow(), noise: None, cancel }
    }

    /// Adds the kriged fields to `sums`, `[field][target]`.
    pub(crate) fn add_to(&self, sums: &mut Array2<f32>, targets: &[Point]) -> Result<()> {
        self.run(Wanted::Mean, sums, targets)
    }

    /// The variance of a new reading at each target, `[field][target]`, in the kernel's units.
    pub(crate) fn variances(&self, targets: &[Point]) -> Result<Array2<f32>> {
        let mut variances = Array2::zeros((self.logs.nrows(), targets.len()));
        self.run(Wanted::Variance, &mut variances, targets)?;
        Ok(variances)
    }

    fn run(&self, wanted: Wanted, sums: &mut Array2<f32>, targets: &[Point]) -> Result<()> {
        let sums = Mutex::new(sums);
        self.tiles(targets).into_par_iter().try_for_each(|(members, near)| {
            let groups = match self.noise {
                None => alike(self.logs, &near),
                Some(_) => (0..self.logs.nrows())
                    .map(|field| (known(self.logs, field, &near), vec![field]))
                    .collect(),
            };
            groups.into_par_iter().try_for_each(|(known, fields)| {
                let solved = self.solve(wanted, &known, &fields)?;
                members.par_chunks(CHUNK).try_for_each(|members| {
                    self.cancel.check()?;
                    let values =
                        solved(&members.iter().map(|&member| targets[member]).collect::<Vec<_>>());
                    let mut sums = sums.lock().unwrap_or_else(PoisonError::into_inner);
                    // A variance has one row, which all the fields share.
                    for (index, &field) in fields.iter().enumerate() {
                        let mut sums = sums.row_mut(field);
                        members
                            .iter()
                            .zip(values.row(index % values.nrows()))
                            .for_each(|(&member, &value)| sums[member] += value as f32);
                    }
                    Ok(())
                })
            })
        })
    }

    /// Solves for `fields`, which all have readings at the `known` places, and returns the function
    /// from some targets to their values.
    fn solve(
        &self,
        wanted: Wanted,
        known: &[usize],
        fields: &[usize],
    ) -> Result<impl Fn(&[Point]) -> Array2<f64> + Sync> {
        // A field with no reading near the tile falls back on some from farther away.
        let distant = || known_anywhere(self.logs, fields);
        let known = if known.is_empty() { distant() } else { known.to_vec() };
        let (kernel, places): (Kernel, Vec<Point>) =
            (self.kernel, known.iter().map(|&place| self.places[place]).collect());
        let factor = kernel.factorise(&places, |index| {
            self.noise.map_or(0.0, |noise| noise[[fields[0], known[index]]])
        })?;
        let (weights, offsets) = match wanted {
            Wanted::Mean => {
                let (centred, means) = centred(self.logs, fields, &known);
                (factor.solve(centred.view()).reversed_axes(), means)
            }
            Wanted::Variance => (factor.whitener(), Array1::zeros(known.len())),
        };
        let offsets = (offsets + weights.sum_axis(Axis(1)) * LEVEL).insert_axis(Axis(1));
        Ok(move |targets: &[Point]| {
            let products = weights.dot(&kernel.correlations(&places, targets)) + &offsets;
            match wanted {
                Wanted::Mean => products,
                Wanted::Variance => {
                    let unexplained =
                        |explained: f64| (1.0 + LEVEL - explained).max(0.0) + kernel.nugget;
                    products.pow2().sum_axis(Axis(0)).mapv(unexplained).insert_axis(Axis(0))
                }
            }
        })
    }

    /// Each tile's targets, and the places that it is kriged from.
    fn tiles(&self, targets: &[Point]) -> Vec<(Vec<usize>, Vec<usize>)> {
        if self.places.len() <= DENSE {
            return vec![((0..targets.len()).collect(), (0..self.places.len()).collect())];
        }
        let index = Neighbours::new(self.places);
        let around = |(members, bounds): (Vec<usize>, Bounds)| {
            let across = |step: usize| {
                let [x, y] = [step % 3, step / 3].map(|halves| halves as f64 / 2.0);
                Point::new(bounds.min.x + x * bounds.width(), bounds.min.y + y * bounds.height())
            };
            let around = (0..9).flat_map(|step| index.nearest(across(step)).take(AROUND));
            let mut near: Vec<usize> = around.chain(index.within(bounds).take(INSIDE)).collect();
            near.sort_unstable();
            near.dedup();
            (members, near)
        };
        partition(targets, |count, bounds| {
            count <= 4096 && index.within(bounds).nth(INSIDE).is_none()
        })
        .into_iter()
        .map(around)
        .collect()
    }
}

/// Those of `places` where `field` has a reading.
fn known(logs: ArrayView2<f64>, field: usize, places: &[usize]) -> Vec<usize> {
    places.iter().copied().filter(|&place| !logs[[field, place]].is_nan()).collect()
}

/// A bounded number of places, from all over, where the first of `fields` has a reading.
fn known_anywhere(logs: ArrayView2<f64>, fields: &[usize]) -> Vec<usize> {
    let all = known(logs, fields[0], &(0..logs.ncols()).collect::<Vec<_>>());
    all.iter().copied().step_by(all.len().div_ceil(INSIDE).max(1)).collect()
}

/// Groups the fields by which of `places` they have readings at: each group's places, and its
/// fields. A field with none stands alone.
fn alike(logs: ArrayView2<f64>, places: &[usize]) -> Vec<(Vec<usize>, Vec<usize>)> {
    let mut groups = BTreeMap::<_, Vec<usize>>::new();
    for field in 0..logs.nrows() {
        let known = known(logs, field, places);
        let alone = known.is_empty().then_some(field);
        groups.entry((known, alone)).or_default().push(field);
    }
    groups.into_iter().map(|((known, _), fields)| (known, fields)).collect()
}

/// `fields` at `places` as `[place][field]`, less their means, and those means.
fn centred(
    logs: ArrayView2<f64>,
    fields: &[usize],
    places: &[usize],
) -> (Array2<f64>, Array1<f64>) {
    let values = Array2::from_shape_fn((places.len(), fields.len()), |(place, field)| {
        logs[[fields[field], places[place]]]
    });
    let means = values.sum_axis(Axis(0)) / places.len().max(1) as f64;
    (values - &means, means)
}

#[cfg(test)]
mod tests {
    use ndarray::array;
    use rfmap_radio::Shape;
    use rfmap_radio::simulate::{Mask, Shadowing, generator};

    use super::*;

    #[test]
    fn between_two_readings_it_follows_the_closed_form() {
        let (places, logs, cancel) =
            ([Point::new(0.0, 0.0), Point::new(8.0, 0.0)], array![[1.0, 4.0]], Cancel::default());
        let kriging =
            Kriging::new(Kernel { reach: 5.0, nugget: 0.0 }, &places, logs.view(), &cancel);
        let (targets, mut mean) =
            ([Point::new(2.0, 0.0), Point::new(4.0, 0.0)], Array2::zeros((1, 2)));
        kriging.add_to(&mut mean, &targets).unwrap();
        let correlation = |distance: f32| (-distance / 5.0).exp();
        let expected = 2.5 - 1.5 * (correlation(2.0) - correlation(6.0)) / (1.0 - correlation(8.0));
        assert!((mean[[0, 0]] - expected).abs() < 1e-4);
        let midway = 1.5 - 2.0 * correlation(4.0) + 0.5 * correlation(8.0);
        assert!((kriging.variances(&targets).unwrap()[[0, 1]] - midway).abs() < 1e-3);
    }

    #[test]
    fn tiles_agree_with_one_dense_solve() {
        let (shape, mut rng, cancel) = (Shape::new(70, 70), generator(&[6]), Cancel::default());
        let field = Shadowing::new(shape, 20.0).unwrap().draw(&mut rng).field(0, 1.0);
        let cells = Mask::Uniform.draw(&mut rng, shape, DENSE + 100);
        let places: Vec<_> = cells.iter().map(|&cell| shape.centre(cell)).collect();
        let logs =
            Array2::from_shape_fn((1, cells.len()), |(_, place)| f64::from(field[cells[place]]));
        let kriging =
            Kriging::new(Kernel { reach: 20.0, nugget: 1e-3 }, &places, logs.view(), &cancel);
        let targets: Vec<_> = (0..shape.cells()).map(|cell| shape.centre(cell)).collect();
        let mut tiled = Array2::zeros((1, targets.len()));
        kriging.add_to(&mut tiled, &targets).unwrap();
        let dense = kriging
            .solve(Wanted::Mean, &(0..places.len()).collect::<Vec<_>>(), &[0])
            .unwrap()(&targets);
        assert!((tiled.mapv(f64::from) - dense).pow2().mean().unwrap().sqrt() < 0.01);
    }
}
