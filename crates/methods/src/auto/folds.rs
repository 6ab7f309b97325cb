//! Which places are held out in each round of cross-validation.

use ndarray::{Array2, ArrayView2, Axis};
use rfmap_radio::{Point, Result};

use crate::survey::Survey;

/// The places held out in each fold.
pub(super) struct Folds<'a> {
    places: &'a [Point],
    folds: Vec<Vec<usize>>,
}

const FOLDS: usize = 8;
/// Once this many places have been held out, the remaining folds would add little.
const ENOUGH_PLACES: usize = 300;

impl<'a> Folds<'a> {
    /// Places in one cell leave together: their errors are nearly the same, and one would give the
    /// other away. There are no folds if there are too few cells to spare one.
    pub(super) fn new(survey: &'a Survey) -> Self {
        let cell = |place: &Point| (place.y.round() as i64, place.x.round() as i64);
        let mut order: Vec<_> = survey.places.iter().map(cell).zip(0..).collect();
        order.sort_unstable();
        let cells: Vec<_> = order.chunk_by(|a, b| a.0 == b.0).collect();
        let count = if cells.len() < 4 { 0 } else { FOLDS.min(cells.len()) };
        // The skew keeps a regular survey from losing whole columns at once.
        let fold = |fold: usize| {
            let members = cells
                .iter()
                .enumerate()
                .filter(move |(index, _)| (index + index / count * 3) % count == fold);
            members
                .flat_map(|(_, cell)| cell.iter().map(|&(_, place)| place))
                .collect::<Vec<usize>>()
        };
        let mut held = 0;
        let needed = |fold: &Vec<usize>| {
            held += fold.len();
            held - fold.len() < ENOUGH_PLACES
        };
        Self { places: &survey.places, folds: (0..count).map(fold).take_while(needed).collect() }
    }

    /// Every place that is held out at some time.
    pub(super) fn held_out(&self) -> Vec<usize> {
        self.folds.concat()
    }

    /// What `predict` says of each held-out place from the fields without its fold, as
    /// `[field][held-out place]`. It is NaN where the fold took a field's only readings.
    pub(super) fn predict(
        &self,
        logs: ArrayView2<f64>,
        predict: impl Fn(ArrayView2<f64>, &[Point]) -> Result<Array2<f32>>,
    ) -> Result<Array2<f64>> {
        let mut all = Array2::zeros((logs.nrows(), 0));
        for fold in &self.folds {
            let mut rest = logs.to_owned();
            fold.iter().for_each(|&place| rest.column_mut(place).fill(f64::NAN));
            let targets: Vec<Point> = fold.iter().map(|&place| self.places[place]).collect();
            let mut predicted = predict(rest.view(), &targets)?.mapv(f64::from);
            let emptied = rest.rows().into_iter().map(|field| field.iter().all(|log| log.is_nan()));
            predicted
                .rows_mut()
                .into_iter()
                .zip(emptied)
                .filter(|(_, emptied)| *emptied)
                .for_each(|(mut field, _)| field.fill(f64::NAN));
            all.append(Axis(1), predicted.view()).expect("every fold has the same fields");
        }
        Ok(all)
    }
}
