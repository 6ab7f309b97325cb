//! The readings as fields with spectra: one field an emitter where they can be unmixed, and one
//! field a bin where they cannot.

mod cost;
mod denoise;
mod likelihood;
mod sparsity;

use ndarray::{Array1, Array2, ArrayView2};
use rfmap_radio::metrics::median;
use rfmap_radio::unmix::{Subspace, fill_missing, hysime, nnls_columns};
use rfmap_radio::{Cancel, EmitterCount, Result};

use crate::neighbours::Neighbours;
use crate::survey::Survey;

/// Fields at the survey's places, and their spectra.
pub(crate) struct Separation {
    /// `[field][place]`, NaN where missing.
    pub(crate) logs: Array2<f64>,
    /// `[field][bin]`.
    pub(crate) spectra: Array2<f64>,
    /// If the fields are emitters: the noise floor at each place, which they leave out.
    pub(crate) unmixed: Option<Array1<f64>>,
    /// Whether the fields and spectra explain the readings so closely that there is no doubt.
    pub(crate) exact: bool,
}

/// Why nothing was unmixed.
pub(crate) const EACH_BIN: &str = "The readings do not separate into fewer emitters than bins, so each bin was completed as a field of its own.";

/// With fewer places or bins than these, noise cannot be told from one more emitter.
const LEAST_PLACES: usize = 24;
const LEAST_BINS: usize = 6;
/// Nor can it with fewer values left over than this: a weak correlation would pass for none.
const LEAST_FREEDOM: usize = 800;
/// The share of the readings' energy that a sound unmixing may miss.
const UNEXPLAINED: f64 = 0.003;

impl Separation {
    pub(crate) fn by_bin(survey: &Survey) -> Self {
        Self {
            logs: logs(survey.power.t()),
            spectra: Array2::eye(survey.bins()),
            unmixed: None,
            exact: false,
        }
    }

    /// `None` if the readings hold no fewer emitters than bins.
    pub(crate) fn by_emitter(survey: &Survey, cancel: &Cancel) -> Result<Option<Self>> {
        let Some(subspace) = subspace(survey, given_count(survey)?)? else { return Ok(None) };
        let Some(unmixed) = likelihood::unmix(survey, &subspace, cancel)? else { return Ok(None) };
        let logs = denoise::denoise(survey, &unmixed, cancel)?;
        let spectra = fitting_spectra(&subspace, &logs, unmixed.spectra);
        Ok(Some(Self { logs, spectra, unmixed: Some(subspace.floor), exact: subspace.exact }))
    }

    /// The typical floor, in the request's unit.
    pub(crate) fn noise_floor(&self, survey: &Survey) -> Option<f64> {
        self.unmixed
            .as_ref()
            .map(|floors| median(floors.iter().copied()) * survey.unit)
            .filter(|&floor| floor > 0.0)
    }
}

/// The count that the request gives or asks HySime for.
pub(crate) fn given_count(survey: &Survey) -> Result<Option<usize>> {
    Ok(match survey.request.emitters {
        EmitterCount::Estimate => None,
        EmitterCount::HySime => Some(hysime(fill_missing(survey.power.view()).view())?.max(1)),
        EmitterCount::Exactly(count) => Some(count.max(1)),
    })
}

/// The span of the emitters' spectra, if there are fewer than bins and places. Without a `count`,
/// what it leaves over must be nothing, or must look like noise.
pub(crate) fn subspace(survey: &Survey, count: Option<usize>) -> Result<Option<Subspace>> {
    let (places, bins) = survey.power.dim();
    if count.unwrap_or(1) >= bins.min(places) {
        return Ok(None);
    }
    let subspace = Subspace::find(survey.power.view(), count)?;
    let noise_remains =
        || places >= LEAST_PLACES && bins >= LEAST_BINS && is_white(survey, &subspace);
    Ok((count.is_some() || subspace.exact || noise_remains()).then_some(subspace))
}

/// The logarithms of each row. A zero counts as half of the row's weakest positive value.
pub(crate) fn logs(power: ArrayView2<f64>) -> Array2<f64> {
    let mut logs = power.as_standard_layout().into_owned();
    for mut row in logs.rows_mut() {
        let least = row.iter().copied().filter(|&value| value > 0.0).fold(1.0, f64::min) / 2.0;
        row.mapv_inplace(|value| if value == 0.0 { least.ln() } else { value.ln() });
    }
    logs
}

/// The unmixed `spectra` without their negative parts, or new ones if that, or smoothing the fields,
/// has left much of the readings unexplained.
fn fitting_spectra(subspace: &Subspace, logs: &Array2<f64>, spectra: Array2<f64>) -> Array2<f64> {
    let (fields, signal) =
        (logs.exp().reversed_axes(), subspace.coordinates.t().dot(&subspace.spectra));
    let misfit = |spectra: &Array2<f64>| (fields.dot(spectra) - &signal).pow2().sum();
    let spectra = spectra.mapv(|power| power.max(0.0));
    let noise = subspace.noise.pow2().sum() * subspace.spectra.pow2().sum();
    if misfit(&spectra) < UNEXPLAINED * signal.pow2().sum() + 2.0 * noise {
        return spectra;
    }
    nnls_columns(fields.view(), signal.view())
}

/// Whether the residual is unrelated between neighbouring places. A field never is.
fn is_white(survey: &Survey, subspace: &Subspace) -> bool {
    let (index, residual) = (Neighbours::new(&survey.places), &subspace.residual);
    let with_neighbour = |(place, &at)| {
        index.nearest(at).nth(1).map_or(0.0, |other| residual.row(place).dot(&residual.row(other)))
    };
    let correlation =
        survey.places.iter().enumerate().map(with_neighbour).sum::<f64>() / residual.pow2().sum();
    let freedom = survey.places.len() * survey.bins().saturating_sub(subspace.count());
    freedom >= LEAST_FREEDOM && correlation < 0.04 + 1.5 / (freedom as f64).sqrt()
}
