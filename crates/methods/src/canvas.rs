//! The grid that the network works on, and passes over it.

use std::sync::Arc;

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};
use rayon::prelude::*;
use rfmap_radio::guess::{LOG_FLOOR, first_guess};
use rfmap_radio::network::{Network, Output, Pass, Task};
use rfmap_radio::{Bounds, Cancel, Error, Point, Result, Shape};

use crate::survey::Survey;

/// The request's grid, widened to take in the readings just outside it.
pub(crate) struct Canvas<'a> {
    pub(crate) shape: Shape,
    network: &'a dyn Network,
    cancel: &'a Cancel,
    grid: Shape,
    /// The columns and rows added to the west and south.
    margin: [usize; 2],
    /// The cell of each of the survey's places, if it has one.
    cells: Vec<Option<usize>>,
}

/// Fields that went through the network.
pub(crate) struct Encoded {
    pub(crate) guess: Arc<Array2<f32>>,
    pub(crate) output: Output,
    /// The log of each field's strongest reading, which the network's fields are relative to.
    pub(crate) levels: Vec<f64>,
}

/// The most cells in one pass, unless a single field has more.
const PASS_CELLS: usize = 1 << 19;

impl<'a> Canvas<'a> {
    pub(crate) fn new(
        survey: &Survey,
        network: &'a dyn Network,
        cancel: &'a Cancel,
    ) -> Result<Self> {
        let grid = survey.shape();
        let reach = |side: usize| (side / 4).max(32) as f64;
        let close = |at: f64, side: usize| (-reach(side)..side as f64 + reach(side)).contains(&at);
        let near = survey
            .places
            .iter()
            .copied()
            .filter(|place| close(place.x, grid.columns) && close(place.y, grid.rows));
        let Bounds { min, max } = Bounds::around(near).ok_or_else(|| {
            Error::invalid("grid", "no reading lies on the grid or near it: check the bounds")
        })?;
        // A negative number of cells converts to zero.
        let margin = [min.x, min.y].map(|least| (-least).round() as usize);
        let [columns, rows] = [(grid.columns, max.x), (grid.rows, max.y)]
            .map(|(side, most)| side.max((most + 1.5001) as usize));
        let shape = Shape::new(margin[0] + columns, margin[1] + rows);
        let mut canvas = Self { shape, network, cancel, grid, margin, cells: Vec::new() };
        canvas.cells =
            survey.places.iter().map(|&place| shape.cell_at(canvas.shifted(place))).collect();
        Ok(canvas)
    }

    /// Completes log fields from their values at the survey's places, NaN where missing.
    pub(crate) fn complete(&self, logs: ArrayView2<f64>) -> Result<Array2<f32>> {
        let mut fields = Array2::zeros((0, self.shape.cells()));
        fields
            .reserve_rows(logs.nrows())
            .map_err(|error| Error::invalid("grid", error.to_string()))?;
        for logs in logs.axis_chunks_iter(Axis(0), (PASS_CELLS / self.shape.cells()).max(1)) {
            let Encoded { output, levels, .. } = self.encode(logs)?;
            let whole = absolute(output.log_fields, &levels);
            fields
                .append(Axis(0), whole.view())
                .map_err(|error| Error::Network(error.to_string()))?;
        }
        Ok(fields)
    }

    /// Runs all of `logs` through the network in one pass.
    pub(crate) fn encode(&self, logs: ArrayView2<f64>) -> Result<Encoded> {
        self.cancel.check()?;
        let prepare = |field: usize| {
            let (readings, level) = self.rasterise(logs.row(field));
            Ok((first_guess(self.shape, &readings)?, readings, level))
        };
        let prepared =
            (0..logs.nrows()).into_par_iter().map(prepare).collect::<Result<Vec<_>>>()?;
        let stack = |rows: Vec<&[f32]>| {
            Array2::from_shape_vec((rows.len(), self.shape.cells()), rows.concat())
                .expect("each row has the canvas's cells")
        };
        let guess = Arc::new(stack(prepared.iter().map(|field| &field.0[..]).collect()));
        let output = self.run(
            &guess,
            Task::Complete { readings: stack(prepared.iter().map(|field| &field.1[..]).collect()) },
        )?;
        Ok(Encoded { guess, output, levels: prepared.iter().map(|field| field.2).collect() })
    }

    pub(crate) fn run(&self, guess: &Arc<Array2<f32>>, task: Task) -> Result<Output> {
        self.cancel.check()?;
        let mut output =
            self.network.run(Pass { shape: self.shape, guess: guess.clone(), task })?;
        if output.log_fields.dim() != guess.dim()
            || output.log_fields.fold(false, |bad, log| bad | log.is_nan())
        {
            return Err(Error::Network("its output has another shape, or is not a number".into()));
        }
        // No emitter's peak lies as far above its strongest reading as the floor lies below.
        output.log_fields.mapv_inplace(|log| log.clamp(2.0 * LOG_FLOOR, -LOG_FLOOR));
        Ok(output)
    }

    /// The four cells around a point of the request's grid, with their weights.
    pub(crate) fn corners(&self, point: Point) -> [(usize, f64); 4] {
        self.shape.corners(self.shifted(point))
    }

    /// Whether the survey's place with this index lies on the canvas.
    pub(crate) fn holds(&self, place: usize) -> bool {
        self.cells[place].is_some()
    }

    /// `fields` at points of the request's grid.
    pub(crate) fn sample(&self, fields: &Array2<f32>, points: &[Point]) -> Array2<f32> {
        sample(fields.view(), &points.iter().map(|&point| self.corners(point)).collect::<Vec<_>>())
    }

    /// The part of `fields` that the request asked for.
    pub(crate) fn crop(&self, fields: Array2<f32>) -> Array2<f32> {
        if self.shape == self.grid {
            return fields;
        }
        let mut cropped = Array2::zeros((fields.nrows(), self.grid.cells()));
        for (row, mut cells) in cropped.axis_chunks_iter_mut(Axis(1), self.grid.columns).enumerate()
        {
            let first = (row + self.margin[1]) * self.shape.columns + self.margin[0];
            cells.assign(&fields.slice(s![.., first..first + self.grid.columns]));
        }
        cropped
    }

    fn shifted(&self, point: Point) -> Point {
        Point::new(point.x + self.margin[0] as f64, point.y + self.margin[1] as f64)
    }

    /// The mean reading in each cell, relative to the strongest, and the strongest itself. A field
    /// with no reading on the canvas gets its mean in the middle.
    fn rasterise(&self, logs: ArrayView1<f64>) -> (Vec<f32>, f64) {
        let known = || logs.iter().zip(&self.cells).filter(|(log, _)| !log.is_nan());
        let mut sensed: Vec<(usize, f64)> =
            known().filter_map(|(&log, &cell)| Some((cell?, log))).collect();
        if sensed.is_empty() {
            let mean = known().map(|(log, _)| log).sum::<f64>() / known().count().max(1) as f64;
            sensed.push((self.shape.rows / 2 * self.shape.columns + self.shape.columns / 2, mean));
        }
        sensed.sort_by_key(|&(cell, _)| cell);
        let mean = |same: &[(usize, f64)]| {
            (same[0].0, same.iter().map(|(_, log)| log).sum::<f64>() / same.len() as f64)
        };
        let means: Vec<_> = sensed.chunk_by(|a, b| a.0 == b.0).map(mean).collect();
        let level = means.iter().map(|&(_, log)| log).fold(f64::MIN, f64::max);
        let mut readings = vec![f32::NAN; self.shape.cells()];
        means
            .into_iter()
            .for_each(|(cell, log)| readings[cell] = ((log - level) as f32).max(LOG_FLOOR));
        (readings, level)
    }
}

/// `fields` interpolated at points that are given by their corners.
pub(crate) fn sample(fields: ArrayView2<f32>, corners: &[[(usize, f64); 4]]) -> Array2<f32> {
    Array2::from_shape_fn((fields.nrows(), corners.len()), |(field, point)| {
        corners[point].iter().map(|&(cell, weight)| weight as f32 * fields[[field, cell]]).sum()
    })
}

/// The network's log fields with their levels put back.
pub(crate) fn absolute(mut fields: Array2<f32>, levels: &[f64]) -> Array2<f32> {
    fields.rows_mut().into_iter().zip(levels).for_each(|(mut field, &level)| field += level as f32);
    fields
}

/// The centre of every cell.
pub(crate) fn centres(shape: Shape) -> Vec<Point> {
    (0..shape.cells()).map(|cell| shape.centre(cell)).collect()
}
