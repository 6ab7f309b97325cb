//! `auto`: whatever the readings themselves support best.
//!
//! It sets wild readings aside, and unmixes the emitters if it can. Every field is then a trend plus
//! kriged residuals in dB, and cross-validation weighs three trends: none, path loss from a located
//! emitter, and the network's. If the unmixed map predicts held-out readings worse than plain
//! kriging of each bin, the bins become the fields instead.

mod blend;
mod candidates;
mod folds;
mod peak;
mod propagation;
mod suggest;

use blend::Blend;
use candidates::{Candidates, Trend};
use folds::Folds;
use ndarray::{Array1, Array2, Axis};
use peak::Peaks;
use rfmap_radio::metrics::median;
use rfmap_radio::network::Network;
use rfmap_radio::{Cancel, Candidate, Completion, DB_PER_LOG, EmitterCount, Result, Uncertainty};

use crate::canvas::{Canvas, centres};
use crate::kriging::{Kernel, Kriging};
use crate::separation::{self, Separation};
use crate::survey::Survey;
use crate::wild;

/// Unmixing gives the emitters and sharper peaks, so it stands unless it is this much worse.
const UNMIXING_ALLOWANCE: f64 = 1.04;

pub(crate) fn complete(
    survey: &Survey,
    network: Option<&dyn Network>,
    cancel: &Cancel,
) -> Result<Completion> {
    let mut survey = survey.clone();
    let wild_readings = wild::set_aside(&mut survey)?;
    // Readings that are all far from the grid leave the network nothing to see.
    let canvas = network.and_then(|network| Canvas::new(&survey, network, cancel).ok());
    let context = Context {
        survey: &survey,
        canvas: canvas.as_ref(),
        folds: Folds::new(&survey),
        bins: Separation::by_bin(&survey),
        cancel,
    };
    let mut completion = match Separation::by_emitter(&survey, cancel)? {
        Some(emitters) => context.choose(&emitters)?,
        None => context.finish(&context.fit(&context.bins)?, separation::EACH_BIN.into())?,
    };
    completion.report.wild_readings = wild_readings;
    Ok(completion)
}

struct Context<'a> {
    survey: &'a Survey<'a>,
    canvas: Option<&'a Canvas<'a>>,
    folds: Folds<'a>,
    bins: Separation,
    cancel: &'a Cancel,
}

/// One separation, with its candidates weighed.
struct Fit<'a> {
    separation: &'a Separation,
    candidates: Candidates<'a>,
    blend: Blend,
}

impl Context<'_> {
    fn fit<'a>(&'a self, separation: &'a Separation) -> Result<Fit<'a>> {
        let candidates =
            Candidates::learn(self.survey, separation.logs.view(), self.canvas, self.cancel)?;
        let blend = Blend::fit(&candidates, &self.folds, separation.logs.view())?;
        Ok(Fit { separation, candidates, blend })
    }

    /// Completes with the unmixed emitters, unless the bins do better by themselves.
    fn choose(&self, emitters: &Separation) -> Result<Completion> {
        let (fit, count) = (self.fit(emitters)?, emitters.logs.nrows());
        // With few bins to spare, it may only be the bins that depend on each other.
        if emitters.exact && 3 * count <= self.survey.bins() {
            return self.finish(&fit, format!("{count} emitters explain the readings exactly."));
        }
        let (kernel, _) = Kernel::learn(&self.survey.places, self.bins.logs.view())?;
        let kriged = self.folds.predict(self.bins.logs.view(), |rest, targets| {
            let mut fields = Array2::zeros((rest.nrows(), targets.len()));
            Kriging::new(kernel, &self.survey.places, rest, self.cancel)
                .add_to(&mut fields, targets)?;
            Ok(fields)
        })?;
        let compared =
            self.spread_db(emitters, &fit.blend.blended).zip(self.spread_db(&self.bins, &kriged));
        let comparison = compared.map_or_else(String::new, |(unmixed, by_bin)| {
            format!(" At held-out places their error spreads by {unmixed:.2} dB, against {by_bin:.2} dB for kriging each bin.")
        });
        let estimated = self.survey.request.emitters == EmitterCount::Estimate;
        if estimated
            && compared.is_some_and(|(unmixed, by_bin)| unmixed > UNMIXING_ALLOWANCE * by_bin)
        {
            let reason = format!(
                "Each bin was completed by itself, as unmixing {count} emitters did worse.{comparison}"
            );
            return self.finish(&self.fit(&self.bins)?, reason);
        }
        self.finish(&fit, format!("The readings were unmixed into {count} emitters.{comparison}"))
    }

    fn finish(
        &self,
        Fit { separation, candidates, blend }: &Fit,
        reason: String,
    ) -> Result<Completion> {
        let (survey, request, logs) = (self.survey, self.survey.request, separation.logs.view());
        let cells = centres(survey.shape());
        let sources = candidates.propagation.sources(&survey.places, logs)?;
        let mut fields = blend.predict(candidates, logs, &cells)?;
        // A bin may hold several emitters, and deep fading, and then has no one peak to restore.
        if separation.unmixed.is_some() {
            let peaks = Peaks {
                shape: survey.shape(),
                places: &survey.places,
                kernel: candidates.propagation.kernel,
                share: blend.weights[Trend::PathLoss as usize] as f32,
            };
            peaks.restore_all(&mut fields, &sources);
        }
        let mut completion = survey.completion(fields, separation.spectra.view(), reason)?;
        let report = &mut completion.report;
        report.noise_floor = separation.noise_floor(survey);
        report.cross_validated_db = root_mean_square(&self.errors_db(separation, &blend.blended));
        let scored =
            candidates.trends().iter().zip(&blend.held_out).zip(&blend.weights).filter_map(
                |((trend, held_out), &weight)| {
                    let cross_validated_db =
                        root_mean_square(&self.errors_db(separation, held_out))?;
                    Some(Candidate { name: trend.name().into(), cross_validated_db, weight })
                },
            );
        report.candidates = scored.collect();
        for emitter in &mut report.emitters {
            if let Some(source) = &sources[emitter.field] {
                emitter.position = request.grid.to_metres(source.mean().position);
                emitter.error_radius_m = Some(source.radius(0.9) * request.grid.cell_m());
            }
        }
        if request.uncertainty || request.suggestions > 0 {
            let fields_db =
                blend.deviations(candidates, &self.folds, logs, &cells)? * DB_PER_LOG as f32;
            completion.suggestions = suggest::suggest(
                &completion.map,
                fields_db.view(),
                &survey.places,
                request.suggestions,
            );
            completion.uncertainty = request
                .uncertainty
                .then(|| Uncertainty { fields_db, bins_db: self.noise_db(separation) });
        }
        Ok(completion)
    }

    /// The error of each held-out reading that these log fields predict.
    fn errors_db(&self, separation: &Separation, held_out: &Array2<f64>) -> Vec<f64> {
        self.differences_db(separation, held_out, &self.folds.held_out())
            .into_iter()
            .filter(|error| error.is_finite())
            .collect()
    }

    /// The standard deviation of those errors. A constant offset is no fault: the mean of noise in
    /// dB lies below its mean in power.
    fn spread_db(&self, separation: &Separation, held_out: &Array2<f64>) -> Option<f64> {
        let errors = self.errors_db(separation, held_out);
        (!errors.is_empty()).then(|| Array1::from(errors).std(0.0))
    }

    /// How far the readings of each bin lie from what the fields say at the sensors themselves.
    fn noise_db(&self, separation: &Separation) -> Vec<f32> {
        let all: Vec<usize> = (0..self.survey.places.len()).collect();
        let differences = self.differences_db(separation, &separation.logs, &all);
        // The median of a normal's absolute value is 0.674 of its deviation.
        let by_bin = differences.map_axis(Axis(1), |bin| {
            median(bin.iter().filter(|error| error.is_finite()).map(|error| error.abs())) / 0.674
        });
        self.survey
            .in_request_order(by_bin.insert_axis(Axis(0)).view())
            .iter()
            .map(|&deviation| deviation as f32)
            .collect()
    }

    /// What log fields at `places` predict, with the floor, less the readings: `[bin][place]`.
    fn differences_db(
        &self,
        separation: &Separation,
        logs: &Array2<f64>,
        places: &[usize],
    ) -> Array2<f64> {
        let readings = self.bins.logs.select(Axis(1), places);
        let Some(floors) = &separation.unmixed else { return (logs - readings) * DB_PER_LOG };
        let mut predicted =
            (separation.spectra.t().dot(&logs.exp()) + floors.select(Axis(0), places)).ln();
        // Nothing reads much below a bin's weakest reading: the instrument clips there, or noise does.
        for (mut predicted, bin) in predicted.rows_mut().into_iter().zip(self.bins.logs.rows()) {
            let weakest = bin.fold(f64::MAX, |least, &log| least.min(log));
            predicted.mapv_inplace(|log| if log < weakest { weakest } else { log });
        }
        (predicted - readings) * DB_PER_LOG
    }
}

fn root_mean_square(errors: &[f64]) -> Option<f64> {
    (!errors.is_empty()).then(|| {
        (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt()
    })
}
