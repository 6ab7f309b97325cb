//! The span of the emitters' spectra, told apart from the noise and its floor.
//!
//! Places and bins are rescaled until the noise has the same variance everywhere ("biwhitening":
//! Landa, Zhang and Kluger, 2022). Pure noise then has eigenvalues below the Marchenko–Pastur
//! edge, and each one above it is an emitter, or the floor.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::whitened::Whitened;
use crate::Result;
use crate::linalg::least_squares;
use crate::metrics::median;

/// Readings as `coordinatesᵀ × spectra`, plus a floor, plus noise.
pub struct Subspace {
    /// A basis of the emitters' spectra, `[direction][bin]`.
    pub spectra: Array2<f64>,
    /// Each place in that basis, `[direction][place]`.
    pub coordinates: Array2<f64>,
    /// The standard deviation of the noise in each of a place's coordinates.
    pub noise: Array1<f64>,
    /// Times a place's `noise`, the standard deviation of the noise in each bin there.
    pub bin_scales: Array1<f64>,
    /// The noise power in every bin of each place. It is zero unless the readings show a floor.
    pub floor: Array1<f64>,
    /// What is left over, `[place][bin]`, scaled to the same variance everywhere.
    pub residual: Array2<f64>,
    /// Whether the noise lies so far below every emitter that the count is beyond doubt.
    pub exact: bool,
}

/// Rounds of rescaling. Missing readings need more, as they are refilled in each.
const ROUNDS: usize = 5;
const ROUNDS_WITH_GAPS: usize = 14;

impl Subspace {
    /// Analyses `power`, which is NaN where a reading is missing. With a `count`, it keeps that
    /// many directions, or as many as exist.
    pub fn find(power: ArrayView2<f64>, count: Option<usize>) -> Result<Self> {
        let gaps = power.iter().any(|value| value.is_nan());
        let mut data = Whitened::new(super::fill_missing(power));
        let mut signal = data.signal(None)?;
        for _ in 0..if gaps { ROUNDS_WITH_GAPS } else { ROUNDS } {
            if signal.exact && !gaps {
                break;
            }
            data.refill(power, &signal.basis);
            if !signal.exact {
                data.level_noise(&signal.basis);
            }
            signal = data.signal(None)?;
        }
        let (mut floor, mut rank) = (Array1::zeros(power.nrows()), signal.basis.ncols());
        if let Some(found) = find_floor(&data, rank)? {
            data.values -= &((&found / &data.places).insert_axis(Axis(1)) / &data.bins);
            (floor, rank) = (found, rank - 1);
        }
        let wanted = count.map_or(rank, |count| if signal.exact { count.min(rank) } else { count });
        let basis = if wanted == signal.basis.ncols() && wanted == rank {
            signal.basis
        } else {
            data.signal(Some(wanted))?.basis
        };
        let coordinates = data.values.dot(&basis);
        let residual = &data.values - coordinates.dot(&basis.t());
        let [places, bins] =
            [power.nrows(), power.ncols()].map(|size| size.saturating_sub(basis.ncols()).max(1));
        let deviation = (residual.pow2().sum() / (places * bins) as f64).sqrt();
        Ok(Self {
            spectra: (&basis.t() * &data.bins).as_standard_layout().into_owned(),
            coordinates: (&coordinates.t() * &data.places).as_standard_layout().into_owned(),
            noise: &data.places * deviation,
            bin_scales: data.bins,
            floor,
            residual,
            exact: signal.exact,
        })
    }

    /// The number of emitters.
    pub fn count(&self) -> usize {
        self.spectra.nrows()
    }
}

/// The floor at each place, if one of the `rank` directions is a flat spectrum whose strength is
/// the same everywhere, or follows each sensor's own noise. A flat emitter does neither.
fn find_floor(data: &Whitened, rank: usize) -> Result<Option<Array1<f64>>> {
    if rank < 2 || data.values.nrows() < rank + 4 {
        return Ok(None);
    }
    let length = data.bins.recip().pow2().sum().sqrt();
    let flat = data.bins.recip() / length;
    let levels = data.values.dot(&flat);
    let mut shaped = data.clone();
    shaped.values -= &(&levels.view().insert_axis(Axis(1)) * &flat);
    if shaped.signal(None)?.basis.ncols() >= rank {
        return Ok(None);
    }
    // What the emitters add to the flat level is linear in the rest of their spectra.
    let mut design = Array2::zeros((levels.len(), rank));
    design.slice_mut(s![.., 1..]).assign(&shaped.values.dot(&shaped.signal(Some(rank - 1))?.basis));
    let mut fit = |shape: Array1<f64>| -> Result<Option<(Array1<f64>, Array1<f64>)>> {
        design.column_mut(0).assign(&shape);
        let weights =
            least_squares(design.view(), levels.view().insert_axis(Axis(1)))?.remove_axis(Axis(1));
        let (floor, rest) = (shape * weights[0], &levels - design.dot(&weights));
        let explained = weights[0] > 0.0 && rest.pow2().sum() < 0.06 * floor.pow2().sum();
        Ok(explained.then_some((floor, rest)))
    };
    let alike = data.places.iter().all(|&scale| scale < 8.0 * median(data.places.iter().copied()));
    let floor = match fit(data.places.recip())? {
        Some((floor, _)) => Some(floor),
        None if alike => fit(Array1::ones(levels.len()))?
            .map(|(floor, rest)| (floor + rest).mapv(|level| level.max(0.0))),
        None => None,
    };
    Ok(floor.map(|floor| floor * &data.places / length))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::{Occupancy, Scenario, generator, uniform};

    fn power(scenario: Scenario, seed: u64) -> Array2<f64> {
        scenario.draw(seed).unwrap().readings.power().to_owned()
    }

    #[test]
    fn counts_with_few_sensors_with_noise_and_with_shared_bins() {
        let base = Scenario::default;
        for (seed, scenario) in (0..).zip([
            Scenario { sampled: 0.01, ..base() },
            Scenario { occupancy: Occupancy::Dense, ..base() },
            Scenario { snr_db: Some(30.0), sampled: 0.02, ..base() },
            Scenario { snr_db: Some(10.0), ..base() },
            Scenario { bins: 9, occupancy: Occupancy::Separable, ..base() },
        ]) {
            assert_eq!(
                Subspace::find(power(scenario.clone(), seed).view(), None).unwrap().count(),
                7,
                "{scenario:?}"
            );
        }
    }

    #[test]
    fn finds_each_sensors_own_floor() {
        let (mut noisy, mut rng) = (power(Scenario::default(), 3), generator(&[3]));
        let floors =
            Array1::from_shape_simple_fn(noisy.nrows(), || uniform(&mut rng, [1e-4, 1e-3]));
        noisy.indexed_iter_mut().for_each(|((place, _), value)| {
            *value += floors[place] * uniform(&mut rng, [0.0, 2.0])
        });
        let found = Subspace::find(noisy.view(), None).unwrap();
        assert_eq!(found.count(), 7);
        assert!((median(&found.floor / &floors) - 1.0).abs() < 0.15);
    }

    #[test]
    fn a_flat_emitter_is_not_a_floor() {
        let flat = power(Scenario { emitters: 1, bins: 1, ..Scenario::default() }, 8);
        let noisy = power(Scenario { emitters: 3, snr_db: Some(40.0), ..Scenario::default() }, 9)
            + flat / 8.0;
        let found = Subspace::find(noisy.view(), None).unwrap();
        assert_eq!((found.count(), found.floor.sum()), (4, 0.0));
    }

    #[test]
    fn missing_readings_are_refilled() {
        let (whole, mut rng) = (power(Scenario::default(), 4), generator(&[4]));
        let holed =
            whole.mapv(|value| if uniform(&mut rng, [0.0, 1.0]) < 0.15 { f64::NAN } else { value });
        let found = Subspace::find(holed.view(), None).unwrap();
        assert_eq!(found.count(), 7);
        assert!(
            (found.coordinates.t().dot(&found.spectra) - &whole).pow2().sum()
                < 1e-4 * whole.pow2().sum()
        );
    }
}
