//! Nasdac (the paper's algorithm 1): find the bins that each emitter has to itself, and complete
//! those in one pass of the network. DeepComp is the same pass over every bin.

use ndarray::Axis;
use rfmap_radio::network::Network;
use rfmap_radio::unmix::{fill_missing, nnls_columns, spa};
use rfmap_radio::{Cancel, Completion, Result};

use crate::canvas::Canvas;
use crate::separation::{self, Separation};
use crate::survey::Survey;

pub(crate) fn complete(
    survey: &Survey,
    network: &dyn Network,
    cancel: &Cancel,
) -> Result<Completion> {
    let count = match separation::given_count(survey)? {
        Some(count) => Some(count).filter(|&count| count < survey.bins()),
        None => separation::subspace(survey, None)?.map(|subspace| subspace.count()),
    };
    let Some(count) = count else {
        return bin_by_bin(survey, network, cancel, separation::EACH_BIN.into());
    };
    let filled = fill_missing(survey.power.view());
    let pure = spa(filled.view(), count);
    let spectra = nnls_columns(filled.select(Axis(1), &pure).view(), survey.power.view());
    let canvas = Canvas::new(survey, network, cancel)?;
    let fields =
        canvas.complete(separation::logs(survey.power.select(Axis(1), &pure).t()).view())?;
    let reason = format!(
        "Successive projection found a bin for each of {} emitters, and the network completed them.",
        pure.len()
    );
    survey.completion(canvas.crop(fields), spectra.view(), reason)
}

pub(crate) fn deepcomp(
    survey: &Survey,
    network: &dyn Network,
    cancel: &Cancel,
) -> Result<Completion> {
    let mut completion =
        bin_by_bin(survey, network, cancel, "The network completed each bin by itself.".into())?;
    completion.report.emitters.clear();
    Ok(completion)
}

fn bin_by_bin(
    survey: &Survey,
    network: &dyn Network,
    cancel: &Cancel,
    reason: String,
) -> Result<Completion> {
    let (canvas, bins) = (Canvas::new(survey, network, cancel)?, Separation::by_bin(survey));
    survey.completion(canvas.crop(canvas.complete(bins.logs.view())?), bins.spectra.view(), reason)
}
