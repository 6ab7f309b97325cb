//! How large a request is, known before any of it is copied.

use rfmap_proto::v1;
use rfmap_radio::{EmitterCount, Method, Request, Result};

use crate::request::{decode_method, required};

/// The emitters reckoned with while their number is unknown.
const ASSUMED_EMITTERS: usize = 8;

/// The dimensions of a request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    /// The method, which decides what the dimensions cost.
    pub method: Method,
    /// The number of sensors.
    pub sensors: usize,
    /// The number of frequency bins.
    pub bins: usize,
    /// The number of cells.
    pub cells: usize,
    /// The number of emitters, if the caller gave it.
    pub emitters: Option<usize>,
    /// The number of spectral shapes.
    pub shapes: usize,
    /// The number of places to propose.
    pub suggestions: usize,
    /// Whether the answer holds the map's uncertainty.
    pub uncertainty: bool,
}

impl Size {
    /// The size of `request`.
    pub fn of(request: &Request) -> Self {
        Self {
            method: request.method,
            sensors: request.readings.places().len(),
            bins: request.readings.bins(),
            cells: request.grid.shape().cells(),
            emitters: match request.emitters {
                EmitterCount::Exactly(count) => Some(count),
                EmitterCount::Estimate | EmitterCount::HySime => None,
            },
            shapes: request.spectral_shapes.as_ref().map_or(0, |shapes| shapes.nrows()),
            suggestions: request.suggestions,
            uncertainty: request.uncertainty,
        }
    }

    /// The size that `message` claims. Decoding checks that it is true.
    pub fn of_message(message: &v1::CompleteRequest) -> Result<Self> {
        let readings = required("readings", message.readings.as_ref())?;
        let grid = required("grid", message.grid)?;
        let bins = readings.bins as usize;
        Ok(Self {
            method: decode_method(message.method)?,
            sensors: readings.x_m.len(),
            bins,
            cells: (grid.columns as usize).saturating_mul(grid.rows as usize),
            emitters: Some(message.emitters as usize).filter(|&count| count > 0),
            shapes: message.spectral_shapes.len() / size_of::<f64>() / bins.max(1),
            suggestions: message.suggestions as usize,
            uncertainty: message.uncertainty,
        })
    }

    /// The number of emitters to reckon with.
    pub fn likely_emitters(&self) -> usize {
        self.emitters.unwrap_or(ASSUMED_EMITTERS.min(self.bins))
    }

    /// The number of fields to reckon with. Some methods may give one a bin.
    pub fn fields(&self) -> usize {
        match self.method {
            Method::Nasdac | Method::DowJons | Method::NmfTps | Method::Ll1 => {
                self.likely_emitters()
            }
            Method::DeepComp | Method::Kriging | Method::Tps => self.bins,
            Method::Gls if self.shapes > 0 => self.shapes,
            Method::Auto | Method::Gls => self.bins.max(self.likely_emitters()),
        }
    }

    /// The bytes of the readings, their places and the spectral shapes.
    pub fn request_bytes(&self) -> usize {
        let rows = self.sensors.saturating_add(self.shapes);
        rows.saturating_mul(self.bins.saturating_add(2)).saturating_mul(size_of::<f64>())
    }

    /// The bytes of a map with [`Size::fields`] fields.
    pub fn answer_bytes(&self) -> usize {
        let a_cell = size_of::<f32>() * if self.uncertainty { 2 } else { 1 };
        let spectrum = self.bins.saturating_mul(size_of::<f64>());
        self.cells.saturating_mul(a_cell).saturating_add(spectrum).saturating_mul(self.fields())
    }
}
