//! What the sensors measured.

use ndarray::{Array2, ArrayView2, Axis};

use crate::{Error, Point, Result};

/// Linear power at some places, in some frequency bins.
///
/// Places may repeat and may lie anywhere. A missing reading is NaN; every other is finite and
/// not negative, and there is at least one.
#[derive(Clone, Debug, PartialEq)]
pub struct Readings {
    places: Vec<Point>,
    power: Array2<f64>,
}

impl Readings {
    /// Checks `power`, which has a row for each place and a column for each bin.
    pub fn new(places: Vec<Point>, power: Array2<f64>) -> Result<Self> {
        if places.len() != power.nrows() {
            let reason = format!("{} rows for {} places", power.nrows(), places.len());
            return Err(Error::invalid("readings.power", reason));
        }
        if let Some(index) = places.iter().position(|place| !place.is_valid()) {
            let Point { x, y } = places[index];
            return Err(Error::invalid("readings.places", format!("place {index} is {x}, {y}")));
        }
        let unusable = |value: f64| value < 0.0 || value.is_infinite();
        if let Some(index) = power.iter().position(|&value| unusable(value)) {
            let (place, bin) = (index / power.ncols(), index % power.ncols());
            let reason = format!(
                "{} at place {place}, bin {bin}: linear power is finite and not negative",
                power[[place, bin]]
            );
            return Err(Error::invalid("readings.power", reason));
        }
        if power.iter().all(|value| value.is_nan()) {
            return Err(Error::invalid("readings.power", "there is no reading"));
        }
        let power = if power.is_standard_layout() {
            power
        } else {
            power.as_standard_layout().into_owned()
        };
        Ok(Self { places, power })
    }

    /// Where the sensors stood.
    pub fn places(&self) -> &[Point] {
        &self.places
    }

    /// The readings, `[place][bin]`, in row-major order.
    pub fn power(&self) -> ArrayView2<'_, f64> {
        self.power.view()
    }

    /// The number of frequency bins.
    pub fn bins(&self) -> usize {
        self.power.ncols()
    }

    /// The readings of the places with these indices.
    pub fn select(&self, indices: &[usize]) -> Result<Self> {
        let places = indices.iter().map(|&index| self.places[index]).collect();
        Self::new(places, self.power.select(Axis(0), indices))
    }
}
