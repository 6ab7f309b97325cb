//! The ways to complete a log field. Each is a trend, plus the kriged residuals at the sensors.

use ndarray::{Array2, ArrayView2};
use rfmap_radio::{Cancel, Point, Result};

use super::propagation::{Propagation, trends};
use crate::canvas::Canvas;
use crate::kriging::{Kernel, Kriging};
use crate::survey::Survey;

/// Where a candidate's trend comes from, in the order of [`Candidates::trends`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Trend {
    Constant,
    PathLoss,
    Network,
}

/// The candidates, with their kernels learned from one set of fields.
pub(super) struct Candidates<'a> {
    /// Of the fields themselves.
    pub(super) kernel: Kernel,
    pub(super) propagation: Propagation,
    survey: &'a Survey<'a>,
    canvas: Option<&'a Canvas<'a>>,
    cancel: &'a Cancel,
}

impl Trend {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Constant => "kriging",
            Self::PathLoss => "path loss and kriging",
            Self::Network => "network and kriging",
        }
    }
}

impl<'a> Candidates<'a> {
    pub(super) fn learn(
        survey: &'a Survey,
        logs: ArrayView2<f64>,
        canvas: Option<&'a Canvas>,
        cancel: &'a Cancel,
    ) -> Result<Self> {
        let (kernel, _) = Kernel::learn(&survey.places, logs)?;
        cancel.check()?;
        let propagation = Propagation::learn(&survey.places, logs, survey.shape(), kernel)?;
        Ok(Self { kernel, propagation, survey, canvas, cancel })
    }

    pub(super) fn trends(&self) -> &'static [Trend] {
        &[Trend::Constant, Trend::PathLoss, Trend::Network]
            [..2 + usize::from(self.canvas.is_some())]
    }

    /// One candidate's fields at `targets`, from `logs` at the survey's places.
    pub(super) fn predict(
        &self,
        trend: Trend,
        logs: ArrayView2<f64>,
        targets: &[Point],
    ) -> Result<Array2<f32>> {
        let places = &self.survey.places;
        let (mut fields, residuals, kernel) = match (trend, self.canvas) {
            (Trend::PathLoss, _) => {
                let sources = self.propagation.sources(places, logs)?;
                (
                    trends(&sources, targets),
                    &logs - trends(&sources, places).mapv(f64::from),
                    self.propagation.kernel,
                )
            }
            (Trend::Network, Some(canvas)) => {
                let fields = canvas.complete(logs)?;
                (
                    canvas.sample(&fields, targets),
                    &logs - canvas.sample(&fields, places).mapv(f64::from),
                    self.propagation.kernel,
                )
            }
            _ => (Array2::zeros((logs.nrows(), targets.len())), logs.to_owned(), self.kernel),
        };
        Kriging::new(kernel, places, residuals.view(), self.cancel).add_to(&mut fields, targets)?;
        Ok(fields)
    }

    /// The variance of a new reading at `targets`, up to a factor for each field.
    pub(super) fn variances(
        &self,
        logs: ArrayView2<f64>,
        targets: &[Point],
    ) -> Result<Array2<f32>> {
        Kriging::new(self.kernel, &self.survey.places, logs, self.cancel).variances(targets)
    }
}
