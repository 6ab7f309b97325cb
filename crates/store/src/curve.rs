//! A run's learning curves, in bounded space.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};

/// What was measured at one step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CurvePoint {
    /// The number of finished steps.
    pub step: u64,
    /// The training loss.
    pub loss: Option<f64>,
    /// The mean loss on the recipe's validation set.
    pub validation_error: Option<f64>,
    /// The speed of all ranks together.
    pub samples_per_second: Option<f64>,
    /// When it was measured.
    #[serde(with = "humantime_serde")]
    pub time: SystemTime,
}

/// Points in order of their step, thinned evenly to at most [`Curve::MAX_POINTS`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Curve(Vec<CurvePoint>);

impl Curve {
    /// The most points that a curve holds.
    pub const MAX_POINTS: usize = 1000;

    /// The points, in order of their step.
    pub fn points(&self) -> &[CurvePoint] {
        &self.0
    }

    /// The last value that `measure` finds.
    pub fn latest(&self, measure: impl Fn(&CurvePoint) -> Option<f64>) -> Option<f64> {
        self.0.iter().rev().find_map(measure)
    }

    /// Adds a point. Points at later steps are dropped, since the run has gone back to a
    /// checkpoint, and one at the same step is merged. Values that are not finite are left out.
    pub fn push(&mut self, point: CurvePoint) {
        self.0.truncate(self.0.partition_point(|earlier| earlier.step <= point.step));
        let same_step = self.0.pop_if(|last| last.step == point.step);
        let merged = |measure: fn(&CurvePoint) -> Option<f64>| {
            measure(&point).filter(|v| v.is_finite()).or(same_step.as_ref().and_then(measure))
        };
        self.0.push(CurvePoint {
            loss: merged(|point| point.loss),
            validation_error: merged(|point| point.validation_error),
            samples_per_second: merged(|point| point.samples_per_second),
            ..point
        });
        if self.0.len() > Self::MAX_POINTS {
            self.thin();
        }
    }

    /// Drops the inner point that leaves the smallest gap, from the kind (with a validation error
    /// or without) that has more, so that the rarer kind survives.
    fn thin(&mut self) {
        let (validated, plain): (Vec<_>, Vec<_>) =
            (0..self.0.len()).partition(|&index| self.0[index].validation_error.is_some());
        let kind = if validated.len() > plain.len() { validated } else { plain };
        let gap = |three: &&[usize]| self.0[three[2]].step.saturating_sub(self.0[three[0]].step);
        if let Some(three) = kind.windows(3).min_by_key(gap) {
            self.0.remove(three[1]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn point(step: u64, loss: Option<f64>, validation_error: Option<f64>) -> CurvePoint {
        let time = SystemTime::UNIX_EPOCH;
        CurvePoint { step, loss, validation_error, samples_per_second: None, time }
    }

    #[test]
    fn going_back_drops_later_points_and_merges_the_same_step() {
        let mut curve = Curve::default();
        (1..=3).for_each(|step| curve.push(point(step, Some(1.0), None)));
        curve.push(point(2, Some(f64::NAN), Some(0.5)));
        assert_eq!(curve.points(), [point(1, Some(1.0), None), point(2, Some(1.0), Some(0.5))]);
    }

    #[test]
    fn a_long_curve_stays_even_and_keeps_its_ends_and_validations() {
        let mut curve = Curve::default();
        for step in 1..=10_000 {
            curve.push(point(step, Some(1.0), (step % 333 == 0).then_some(0.5)));
        }
        let points = curve.points();
        assert_eq!(points.len(), Curve::MAX_POINTS);
        assert_eq!((points[0].step, points[points.len() - 1].step), (1, 10_000));
        assert_eq!(points.iter().filter(|point| point.validation_error.is_some()).count(), 30);
        assert!(points.windows(2).all(|pair| pair[1].step - pair[0].step <= 25));
    }
}
