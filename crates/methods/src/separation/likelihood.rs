//! Unmixing by maximum likelihood.
//!
//! The subspace fixes the fields up to a square mixing matrix `B`. This finds the one under which
//! each field looks most like path loss from one place plus shadowing, by minimising
//!
//! `Σ_fields [ N/2 · ln(eᵀ Σ⁻¹ e) − Σ_places ln g′(h) ] − N ln |det B|`,
//!
//! where `h` is a field, `g` a logarithm that turns linear near zero, and `e` is `g(h)` less the path
//! loss. The determinant keeps two fields from settling on one emitter. One field at a time takes a
//! Gauss–Newton step, bounded so that no spectrum turns negative. `g` starts out soft, where there
//! are few local minima, and hardens.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Zip, s};
use rfmap_radio::linalg::inverse;
use rfmap_radio::metrics::argmax;
use rfmap_radio::source::{Prior, Sample, Source};
use rfmap_radio::unmix::{Subspace, nnls, spa};
use rfmap_radio::{Cancel, Point, Result};

use crate::kriging::Kernel;
use crate::survey::Survey;

/// Emitters in linear power. Noise can leave a value slightly negative.
pub(super) struct Unmixed {
    /// `[emitter][place]`, each with a peak of 1.
    pub(super) fields: Array2<f64>,
    pub(super) spectra: Array2<f64>,
    /// The standard deviation of each value of `fields`.
    pub(super) noise: Array2<f64>,
}

/// Where `g` turns linear in each sweep, as a share of the field's peak.
const SOFTNESS: [f64; 9] = [0.06, 0.04, 0.02, 0.01, 0.006, 0.003, 0.002, 0.001, 0.001];
const KERNEL: Kernel = Kernel { reach: 50.0, nugget: 0.004 };
/// A sweep costs the cube of the count; with more emitters than this, the start stands.
const MOST_EMITTERS: usize = 40;

/// `None` if the subspace has a direction that no place shows.
pub(super) fn unmix(
    survey: &Survey,
    subspace: &Subspace,
    cancel: &Cancel,
) -> Result<Option<Unmixed>> {
    let Some(mut mixing) = Mixing::start(subspace) else { return Ok(None) };
    if (2..=MOST_EMITTERS).contains(&subspace.count()) {
        let whitener = Whitener::new(&survey.places)?;
        for softness in SOFTNESS {
            for emitter in 0..subspace.count() {
                cancel.check()?;
                mixing.improve(emitter, survey, &whitener, softness)?;
            }
        }
    }
    let gains = mixing.matrix.map_axis(Axis(1), |row| row.dot(&row).sqrt());
    Ok(Some(Unmixed {
        fields: mixing.fields,
        spectra: mixing.spectra,
        noise: gains.insert_axis(Axis(1)) * &subspace.noise,
    }))
}

struct Mixing<'a> {
    subspace: &'a Subspace,
    /// From the subspace's coordinates to the fields.
    matrix: Array2<f64>,
    fields: Array2<f64>,
    spectra: Array2<f64>,
}

impl<'a> Mixing<'a> {
    /// Takes each emitter's spectrum from the place where it dominates most: near enough to any
    /// emitter, the others hardly count, however the bins are shared.
    fn start(subspace: &'a Subspace) -> Option<Self> {
        let (count, coordinates) = (subspace.count(), &subspace.coordinates);
        let clarity = coordinates.map_axis(Axis(0), |place| place.dot(&place).sqrt())
            / (&subspace.noise + f64::MIN_POSITIVE);
        let mut clear: Vec<usize> = (0..clarity.len()).collect();
        clear.sort_by(|&a, &b| clarity[b].total_cmp(&clarity[a]));
        clear.truncate(
            clarity
                .iter()
                .filter(|&&ratio| ratio > 6.0 * (count as f64).sqrt())
                .count()
                .max(8 * count),
        );
        let pure =
            spa(subspace.spectra.t().dot(&coordinates.select(Axis(1), &clear)).view(), count);
        if pure.len() < count {
            return None;
        }
        let corners = coordinates
            .select(Axis(1), &pure.iter().map(|&index| clear[index]).collect::<Vec<_>>());
        let matrix = inverse(corners.view()).ok()?;
        let mut mixing = Self {
            subspace,
            fields: matrix.dot(coordinates),
            matrix,
            spectra: corners.t().dot(&subspace.spectra),
        };
        (0..count).for_each(|emitter| mixing.add(emitter, Array1::zeros(count).view()));
        Some(mixing)
    }

    /// Adds shares of the other fields to one, takes them out of the others' spectra so that the
    /// product stays as it is, and scales the field to a peak of 1.
    fn add(&mut self, emitter: usize, shares: ArrayView1<f64>) {
        let field = shares.dot(&self.fields) + self.fields.row(emitter);
        let peak = field[argmax(field.iter().copied())].max(f64::MIN_POSITIVE.sqrt());
        let row = shares.dot(&self.matrix) + self.matrix.row(emitter);
        self.matrix.row_mut(emitter).assign(&(row / peak));
        self.fields.row_mut(emitter).assign(&(field / peak));
        let spectrum = self.spectra.row(emitter).to_owned();
        self.spectra -= &(&shares.insert_axis(Axis(1)) * &spectrum);
        self.spectra.row_mut(emitter).assign(&(spectrum * peak));
    }

    fn improve(
        &mut self,
        emitter: usize,
        survey: &Survey,
        whitener: &Whitener,
        softness: f64,
    ) -> Result<()> {
        let gain = self.matrix.row(emitter).pow2().sum().sqrt();
        let knees = self.subspace.noise.mapv(|noise| softness.hypot(4.0 * gain * noise));
        let cost = Cost::new(survey, whitener, self.fields.row(emitter), knees)?;
        let others: Vec<usize> =
            (0..self.fields.nrows()).filter(|&other| other != emitter).collect();
        let (field, additions) = (self.fields.row(emitter), self.fields.select(Axis(0), &others));
        let (now, gradient, hessian) = cost.linearise(field, additions.view());
        // With x = room − step, the bounds on the step become x ≥ 0.
        let room: Array1<f64> =
            others.iter().map(|&other| self.room(emitter, other, softness)).collect();
        let step = &room - nnls(hessian.view(), (hessian.dot(&room) + gradient).view());
        let trials = [1.6, 1.0, 0.4, 0.1]
            .map(|length| (length, cost.value((step.dot(&additions) * length + field).view())));
        let allowed = |length: f64| {
            Zip::from(&step).and(&room).all(|step, room| step * length <= *room + 1e-12)
        };
        let best = trials
            .into_iter()
            .filter(|&(length, value)| value < now && allowed(length))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((length, _)) = best {
            let mut shares = Array1::zeros(self.fields.nrows());
            others.iter().zip(step).for_each(|(&other, share)| shares[other] = share * length);
            self.add(emitter, shares.view());
        }
        Ok(())
    }

    /// How much of field `other` can be added to `emitter`'s before `other`'s spectrum turns
    /// clearly negative.
    fn room(&self, emitter: usize, other: usize, softness: f64) -> f64 {
        let (own, theirs) = (self.spectra.row(emitter), self.spectra.row(other));
        let noise = self.subspace.noise[argmax(self.fields.row(other).iter().copied())];
        let slack = 0.3 * softness * theirs.fold(0.0, |peak: f64, &power| peak.max(power));
        let tolerances = self.subspace.bin_scales.iter().map(|scale| slack + 3.0 * noise * scale);
        let limits = own.iter().zip(theirs).zip(tolerances).filter(|((own, _), _)| **own > 0.0);
        limits
            .map(|((own, theirs), tolerance)| (theirs.max(0.0) + tolerance) / own)
            .fold(10.0, f64::min)
    }
}

/// One field's part of the objective, with its path loss held fixed.
struct Cost<'a> {
    whitener: &'a Whitener,
    /// Where `g` turns linear at each place.
    knees: Array1<f64>,
    /// The place of the peak, which the field is scaled by.
    peak: usize,
    /// `g` of the path loss.
    trend: Array1<f64>,
    /// The whitened trend, with a norm of 1: the exponent is free.
    slope: Array1<f64>,
}

/// What the shadowing's variance is believed to be, times the readings that the belief is worth.
const PRIOR_SCATTER: f64 = 4.0;

impl<'a> Cost<'a> {
    fn new(
        survey: &Survey,
        whitener: &'a Whitener,
        field: ArrayView1<f64>,
        knees: Array1<f64>,
    ) -> Result<Self> {
        let sample = |((&place, &value), &knee): ((&Point, &f64), &f64)| {
            let log_power = soft_log(value, knee);
            Sample {
                place,
                log_power,
                nugget: KERNEL.nugget + (0.25 * knee / log_power.exp()).powi(2).min(4.0),
            }
        };
        let samples: Vec<Sample> =
            survey.places.iter().zip(field).zip(&knees).map(sample).collect();
        let loss = Source::locate(&samples, survey.shape(), &Prior::LOOSE)?.mode();
        let peak = argmax(field.iter().copied());
        let at_peak = loss.log_gain(survey.places[peak]);
        let trend: Array1<f64> = survey
            .places
            .iter()
            .zip(&knees)
            .map(|(&place, &knee)| soft_log((loss.log_gain(place) - at_peak).exp(), knee))
            .collect();
        let white = whitener.apply(trend.view().insert_axis(Axis(1))).remove_axis(Axis(1));
        // The extra term holds the exponent near the located one, as a prior would.
        let slope = &white / (white.dot(&white) + 40.0).sqrt();
        Ok(Self { whitener, knees, peak, trend, slope })
    }

    fn value(&self, field: ArrayView1<f64>) -> f64 {
        let (scale, count) = (field[self.peak], field.len() as f64);
        if scale <= 0.0 {
            return f64::INFINITY;
        }
        let scaled = &field / scale;
        let white = self
            .whitener
            .apply(self.residual(scaled.view()).insert_axis(Axis(1)).view())
            .remove_axis(Axis(1));
        let scatter = PRIOR_SCATTER + white.dot(&white) - white.dot(&self.slope).powi(2);
        let jacobian: f64 = scaled
            .iter()
            .zip(&self.knees)
            .map(|(value, knee)| 0.5 * (value * value + knee * knee).ln())
            .sum();
        0.5 * count * scatter.ln() + jacobian + count * scale.ln()
    }

    /// The value at `field`, and its gradient and approximate Hessian in the shares of `additions`.
    fn linearise(
        &self,
        field: ArrayView1<f64>,
        additions: ArrayView2<f64>,
    ) -> (f64, Array1<f64>, Array2<f64>) {
        let count = field.len() as f64;
        let at_peak = additions.column(self.peak);
        let slopes = (field.pow2() + self.knees.pow2()).sqrt().recip();
        let mut columns = Array2::zeros((field.len(), 1 + additions.nrows()));
        columns.column_mut(0).assign(&self.residual(field));
        let changes = (&additions - &at_peak.insert_axis(Axis(1)) * &field) * &slopes;
        columns.slice_mut(s![.., 1..]).assign(&changes.t());
        let white = self.whitener.apply(columns.view());
        let along = self.slope.dot(&white);
        let products = white.t().dot(&white) - &along * &along.view().insert_axis(Axis(1));
        let precision = count / (PRIOR_SCATTER + products[[0, 0]]);
        let gradient = &products.slice(s![0, 1..]) * precision
            + changes.dot(&(&field * &slopes))
            + &at_peak * count;
        let mut hessian = &products.slice(s![1.., 1..]) * precision;
        hessian.diag_mut().mapv_inplace(|value| value * 1.001 + 1e-6);
        (self.value(field), gradient, hessian)
    }

    fn residual(&self, field: ArrayView1<f64>) -> Array1<f64> {
        Zip::from(field)
            .and(&self.knees)
            .and(&self.trend)
            .map_collect(|&value, &knee, trend| soft_log(value, knee) - trend)
    }
}

/// The logarithm of `value` well above `knee`, and linear through zero.
pub(super) fn soft_log(value: f64, knee: f64) -> f64 {
    let root = (value * value + knee * knee).sqrt();
    // The second form is the same, without cancellation.
    if value >= 0.0 {
        (0.5 * (value + root)).ln()
    } else {
        (0.5 * knee * knee / (root - value)).ln()
    }
}

/// Turns shadowing into white noise, block by block.
struct Whitener(Vec<(Vec<usize>, Array2<f64>)>);

impl Whitener {
    fn new(places: &[Point]) -> Result<Self> {
        let block = |members: Vec<usize>| {
            let places: Vec<Point> = members.iter().map(|&member| places[member]).collect();
            Ok((members, KERNEL.factorise(&places, |_| 0.0)?.whitener()))
        };
        Kernel::blocks(places).into_iter().map(block).collect::<Result<_>>().map(Self)
    }

    /// Whitens each column of `[place][column]`. The rows come back in another order.
    fn apply(&self, columns: ArrayView2<f64>) -> Array2<f64> {
        let mut white = Array2::zeros(columns.raw_dim());
        let mut first = 0;
        for (members, matrix) in &self.0 {
            let block = Array2::from_shape_fn((members.len(), columns.ncols()), |(row, column)| {
                columns[[members[row], column]]
            });
            let mut rows = white.slice_mut(s![first..first + members.len(), ..]);
            match block.ncols() {
                1 => rows.column_mut(0).assign(&matrix.dot(&block.column(0))),
                _ => rows.assign(&matrix.dot(&block)),
            }
            first += members.len();
        }
        white
    }
}
