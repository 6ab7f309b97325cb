//! The report on a completed map, in its survey's coordinates and unit.

use rfmap_radio::metrics::argmax;
use rfmap_radio::{Completion, Emitter, Point, RadioMap};
use serde::Serialize;

use crate::{Bin, Frame, Score, Survey, Unit, Warning};

/// What `--report` and `--json` hold. Fields are only ever added within a `format_version`.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    /// The version of this layout.
    pub format_version: u32,
    /// The file of readings.
    pub file: String,
    /// The method that was asked for.
    pub method: &'static str,
    /// What it did and why.
    pub reason: String,
    /// The network's name and version, if one ran.
    pub model: Option<String>,
    /// The unit of every power here.
    pub unit: Unit,
    /// The distinct places with a reading.
    pub places: usize,
    /// The bins, in the order of the outputs.
    pub bins: Vec<Bin>,
    /// Where the map lies.
    pub grid: GridSummary,
    /// The root-mean-square error at places that were held out.
    pub cross_validated_db: Option<f64>,
    /// The estimators that `auto` weighed.
    pub candidates: Vec<CandidateSummary>,
    /// The noise in a bin.
    pub noise_floor: Option<f64>,
    /// The readings that were set aside as wild.
    pub wild_readings: usize,
    /// The emitters, strongest first.
    pub emitters: Vec<EmitterSummary>,
    /// Where new readings would help most, best first.
    pub suggestions: Vec<Position>,
    /// The error against a known map, if one was given.
    pub truth: Option<Score>,
    /// What was dropped from the file, and what looks wrong.
    pub warnings: Vec<Warning>,
    /// What was taken for granted about the file.
    pub assumptions: Vec<String>,
}

/// A place, in the file's coordinates.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(untagged)]
pub enum Position {
    /// On a plane, in the file's unit of length.
    Plane {
        /// To the east.
        x: f64,
        /// To the north.
        y: f64,
    },
    /// On the Earth, in degrees.
    Globe {
        /// Latitude.
        lat: f64,
        /// Longitude.
        lon: f64,
    },
}

/// A map's grid.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct GridSummary {
    /// Cells from west to east.
    pub columns: usize,
    /// Cells from south to north.
    pub rows: usize,
    /// The side of a cell.
    pub cell_m: f64,
    /// The centres of the first and last cells, as `--bounds` takes them.
    pub bounds: [f64; 4],
}

/// One estimator that `auto` weighed.
#[derive(Clone, Debug, Serialize)]
pub struct CandidateSummary {
    /// What it is.
    pub name: String,
    /// Its root-mean-square error at places that were held out.
    pub cross_validated_db: f64,
    /// Its weight in the map.
    pub weight: f64,
}

/// One source of power.
#[derive(Clone, Debug, Serialize)]
pub struct EmitterSummary {
    /// Where it most likely stands.
    pub position: Position,
    /// It stands this near with 90% probability.
    pub error_radius_m: Option<f64>,
    /// Its share of the power in the whole map.
    pub power_share: f64,
    /// The label of its strongest bin.
    pub peak_bin: String,
    /// Its power in each bin, in the cell where it is strongest.
    pub spectrum: Vec<f64>,
    /// The row of its field and spectrum in the `.npz` factors.
    pub field: usize,
}

impl Summary {
    /// The report on `completion` of the `survey` in `file`, with no model and no score yet.
    pub fn new(file: String, survey: &Survey, completion: &Completion) -> Self {
        let Completion { map, report, suggestions, .. } = completion;
        let (grid, floor) = (map.grid(), survey.floor());
        let [[west, south], [east, north]] =
            [grid.bounds().min, grid.bounds().max].map(|corner| survey.frame.to_input(corner));
        let candidates = report.candidates.iter().map(|candidate| CandidateSummary {
            name: candidate.name.clone(),
            cross_validated_db: candidate.cross_validated_db,
            weight: candidate.weight,
        });
        Self {
            format_version: 1,
            file,
            method: report.method.name(),
            reason: report.reason.clone(),
            model: None,
            unit: survey.unit,
            places: survey.readings.places().len(),
            bins: survey.bins.clone(),
            grid: GridSummary {
                columns: grid.shape().columns,
                rows: grid.shape().rows,
                cell_m: grid.cell_m(),
                bounds: [west, south, east, north],
            },
            cross_validated_db: report.cross_validated_db,
            candidates: candidates.collect(),
            noise_floor: report.noise_floor.map(|noise| survey.unit.of_power(noise, floor)),
            wild_readings: report.wild_readings,
            emitters: report
                .emitters
                .iter()
                .map(|emitter| EmitterSummary::new(emitter, survey, map, floor))
                .collect(),
            suggestions: suggestions
                .iter()
                .map(|&place| Position::new(place, &survey.frame))
                .collect(),
            truth: None,
            warnings: survey.warnings.clone(),
            assumptions: survey.assumptions.clone(),
        }
    }

    /// The main figures, each with its name, for people.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let GridSummary { columns, rows, cell_m, .. } = self.grid;
        let model = self.model.as_ref().map(|model| format!(", model {model}")).unwrap_or_default();
        let level = |value: f64| {
            if self.unit.is_decibel() { format!("{value:.1}") } else { format!("{value:.2e}") }
        };
        let facts = [
            (
                "Readings",
                Some(format!(
                    "{}, {}, {}",
                    crate::counted(self.places, "place"),
                    crate::counted(self.bins.len(), "bin"),
                    self.unit
                )),
            ),
            ("Grid", Some(format!("{columns} × {rows} cells of {cell_m} m"))),
            ("Method", Some(format!("{}{model}", self.method))),
            ("Why", Some(self.reason.clone()).filter(|reason| !reason.is_empty())),
            ("Held-out error", self.cross_validated_db.map(|error| format!("{error:.2} dB"))),
            (
                "Noise floor",
                self.noise_floor.map(|noise| format!("{} {}", level(noise), self.unit)),
            ),
            ("Wild readings", (self.wild_readings > 0).then(|| self.wild_readings.to_string())),
            (
                "Against the truth",
                self.truth.map(|score| {
                    format!("SRE {:.4}, {:.2} dB in total power", score.sre, score.error_db)
                }),
            ),
        ];
        facts.into_iter().filter_map(|(name, fact)| Some((name, fact?))).collect()
    }
}

impl Position {
    fn new(point: Point, frame: &Frame) -> Self {
        match frame.to_input(point) {
            [lon, lat] if frame.is_geographic() => Self::Globe { lat, lon },
            [x, y] => Self::Plane { x, y },
        }
    }

    /// `[east, north]`.
    pub fn coordinates(self) -> [f64; 2] {
        match self {
            Self::Plane { x, y } => [x, y],
            Self::Globe { lat, lon } => [lon, lat],
        }
    }

    /// `[east, north]` to about a centimetre, for people.
    pub fn rounded(self) -> [String; 2] {
        let digits = if matches!(self, Self::Globe { .. }) { 7 } else { 2 };
        self.coordinates().map(|value| format!("{value:.digits$}"))
    }
}

impl EmitterSummary {
    fn new(emitter: &Emitter, survey: &Survey, map: &RadioMap, floor: f64) -> Self {
        let (fields, spectra) = (map.fields(), map.spectra());
        let peak =
            f64::from(fields.row(emitter.field).fold(0.0f32, |peak, &value| peak.max(value)));
        let spectrum = spectra.row(emitter.field);
        Self {
            position: Position::new(emitter.position, &survey.frame),
            error_radius_m: emitter.error_radius_m,
            power_share: emitter.power_share,
            peak_bin: survey.bins[argmax(spectrum.iter().copied())].label.clone(),
            spectrum: spectrum
                .iter()
                .map(|power| survey.unit.of_power(power * peak, floor))
                .collect(),
            field: emitter.field,
        }
    }
}
