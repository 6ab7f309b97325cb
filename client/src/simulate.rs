//! `rfmap simulate`: a scene's readings, and the truth behind them.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use rfmap_formats::{
    Bin, Format, Inputs, Output, Quantity, Staged, Summary, Survey, Unit, file_name, stage_readings,
};
use rfmap_radio::simulate::{Mask, Noise, Occupancy, Scenario, Scene};
use rfmap_radio::{Completion, Emitter, Report, Shape};
use serde::de::DeserializeOwned;
use serde::de::value::StrDeserializer;
use serde_json::json;

use crate::Usage;
use crate::text::{print, print_json, sheet, table};

const EXAMPLES: &str = "The defaults are the paper's base setting.

Examples:
  rfmap simulate --out readings.csv --truth truth.npy
  rfmap complete readings.csv --unit mw --bounds 0,0,50,50 --cell 1 --truth truth.npy
  rfmap simulate --out drive.csv --truth truth.png --size 120x80 --cell 5 --mask roads --snr 20";

const SCENE: &str = "The scene";
/// Bins are labelled a megahertz apart, from here.
const FIRST_BIN_HZ: f64 = 2.4e9;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(crate) struct Args {
    /// The sensors' readings, as .csv or .parquet
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// The map without noise, as .npy, .npz, .csv, .parquet, .png or .tif, or its emitters, as
    /// .geojson; may be repeated
    #[arg(long, value_name = "FILE")]
    truth: Vec<PathBuf>,
    /// The lobes that the spectra are made of, as CSV for `complete --method gls`
    #[arg(long, value_name = "FILE.csv")]
    spectral_shapes: Option<PathBuf>,
    /// The unit of the files: mw, w, dbm, dbw or db
    #[arg(long, default_value = "mw")]
    unit: Unit,
    /// Print JSON
    #[arg(long)]
    json: bool,

    /// The same seed and flags give the same scene
    #[arg(long, default_value_t = 0, help_heading = SCENE)]
    seed: u64,
    /// Cells across and up; the first is centred on 0,0
    #[arg(long, value_name = "COLUMNSxROWS", default_value = "51x51", value_parser = shape,
        help_heading = SCENE)]
    size: Shape,
    /// The side of a cell
    #[arg(long, value_name = "METRES", default_value_t = Scenario::default().cell_m,
        help_heading = SCENE)]
    cell: f64,
    /// The number of frequency bins
    #[arg(long, value_name = "N", default_value_t = Scenario::default().bins, help_heading = SCENE)]
    bins: usize,
    /// The number of emitters
    #[arg(long, value_name = "N", default_value_t = Scenario::default().emitters,
        help_heading = SCENE)]
    emitters: usize,
    /// How the emitters share the bins: overlapping, separable or dense
    #[arg(long, value_name = "KIND", default_value = "overlapping",
        value_parser = named::<Occupancy>, help_heading = SCENE)]
    occupancy: Occupancy,
    /// How far each emitter's power may lie from the common level
    #[arg(long, value_name = "DB", default_value_t = Scenario::default().power_spread_db,
        help_heading = SCENE)]
    power_spread: f64,
    /// The path-loss exponent, or the range that each emitter's is drawn from
    #[arg(long, value_name = "LOW[,HIGH]", default_value = "2,2.5", value_parser = range,
        help_heading = SCENE)]
    exponent: [f64; 2],
    /// The radius within which there is no path loss [default: two cells]
    #[arg(long, value_name = "METRES", help_heading = SCENE)]
    near_field: Option<f64>,
    /// The standard deviation of the shadowing
    #[arg(long, value_name = "DB", default_value_t = Scenario::default().shadowing_db,
        help_heading = SCENE)]
    shadowing: f64,
    /// The distance over which the shadowing's correlation falls to 1/e
    #[arg(long, value_name = "METRES", default_value_t = Scenario::default().decorrelation_m,
        help_heading = SCENE)]
    decorrelation: f64,
    /// The share of the cells that hold a sensor
    #[arg(long, value_name = "SHARE", default_value_t = Scenario::default().sampled,
        help_heading = SCENE)]
    sampled: f64,
    /// Where the sensors stand: uniform, corridors, roads or clusters
    #[arg(long, value_name = "KIND", default_value = "uniform", value_parser = named::<Mask>,
        help_heading = SCENE)]
    mask: Mask,
    /// The map's energy over the noise's [default: no noise]
    #[arg(long, value_name = "DB", help_heading = SCENE)]
    snr: Option<f64>,
    /// The noise's distribution: uniform or exponential
    #[arg(long, value_name = "KIND", default_value = "uniform", value_parser = named::<Noise>,
        help_heading = SCENE)]
    noise: Noise,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    args.check_outputs().map_err(|error| Usage(format!("{error:#}")))?;
    let scene = args.scenario().draw(args.seed).map_err(|error| Usage(error.to_string()))?;
    let bins =
        (0..args.bins).map(|bin| Bin::at_frequency(FIRST_BIN_HZ + 1e6 * bin as f64)).collect();
    let report = Report { emitters: emitters(&scene), ..Report::default() };
    let survey = Survey::new(scene.readings, bins, args.unit);
    let completion =
        Completion { map: scene.truth, uncertainty: None, suggestions: Vec::new(), report };
    let summary = Summary {
        method: "simulated truth",
        ..Summary::new(file_name(&args.out), &survey, &completion)
    };
    let output = Output {
        survey: &survey,
        completion: &completion,
        summary: &summary,
        points: None,
        band: &survey.band(None)?,
        epsg: None,
    };

    let mut staged = vec![stage_readings(&survey, Format::of(&args.out)?, &args.out)?];
    for path in &args.truth {
        staged.push(output.stage(Quantity::Power, Format::of(path)?, path)?);
    }
    if let Some(path) = &args.spectral_shapes {
        let mut lines = scene
            .lobes
            .rows()
            .into_iter()
            .map(|lobe| lobe.iter().map(|power| format!("{power:e}")).collect::<Vec<_>>());
        staged.push(Staged::write(path, |out| {
            lines.try_for_each(|line| writeln!(out, "{}", line.join(",")))
        })?);
    }
    staged.into_iter().try_for_each(Staged::commit)?;
    show(&summary, &args)
}

impl Args {
    fn scenario(&self) -> Scenario {
        Scenario {
            shape: self.size,
            cell_m: self.cell,
            bins: self.bins,
            emitters: self.emitters,
            occupancy: self.occupancy,
            exponent: self.exponent,
            near_field_m: self.near_field.unwrap_or(2.0 * self.cell),
            shadowing_db: self.shadowing,
            decorrelation_m: self.decorrelation,
            power_spread_db: self.power_spread,
            sampled: self.sampled,
            mask: self.mask,
            snr_db: self.snr,
            noise: self.noise,
        }
    }

    fn outputs(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.out].into_iter().chain(&self.truth).chain(&self.spectral_shapes)
    }

    fn check_outputs(&self) -> Result<()> {
        ensure!(
            matches!(Format::of(&self.out)?, Format::Csv | Format::Parquet),
            "--out is .csv or .parquet"
        );
        ensure!(
            self.spectral_shapes.iter().all(|path| matches!(Format::of(path), Ok(Format::Csv))),
            "--spectral-shapes is .csv"
        );
        self.truth.iter().try_for_each(|path| Format::of(path).map(drop))?;
        Ok(Inputs::default().check_outputs(self.outputs().map(PathBuf::as_path))?)
    }
}

/// The scene's emitters, strongest first.
fn emitters(scene: &Scene) -> Vec<Emitter> {
    let (fields, spectra) = (scene.truth.fields(), scene.truth.spectra());
    let power = |field: usize| {
        fields.row(field).fold(0.0, |sum, &value| sum + f64::from(value)) * spectra.row(field).sum()
    };
    let total: f64 = (0..scene.positions.len()).map(power).sum();
    let emitter = |(field, &position)| Emitter {
        field,
        position,
        error_radius_m: None,
        power_share: power(field) / total,
    };
    let mut emitters: Vec<_> = scene.positions.iter().enumerate().map(emitter).collect();
    emitters.sort_by(|a, b| b.power_share.total_cmp(&a.power_share));
    emitters
}

fn show(summary: &Summary, args: &Args) -> Result<()> {
    if args.json {
        return print_json(&json!({
            "format_version": summary.format_version,
            "seed": args.seed,
            "unit": summary.unit,
            "places": summary.places,
            "bins": summary.bins,
            "grid": summary.grid,
            "emitters": summary.emitters,
        }));
    }
    let grid = format!(
        "--bounds {} --cell {}",
        summary.grid.bounds.map(|edge| edge.to_string()).join(","),
        summary.grid.cell_m
    );
    let written = args.outputs().map(|path| file_name(path)).collect::<Vec<_>>().join(", ");
    let facts = summary
        .facts()
        .into_iter()
        .filter(|(name, _)| *name != "Method")
        .chain([("As flags", grid), ("Wrote", written)]);
    let rows = summary.emitters.iter().zip(1..).map(|(emitter, rank): (_, usize)| {
        let [x, y] = emitter.position.rounded();
        [rank.to_string(), x, y, format!("{:.1}%", 100.0 * emitter.power_share)]
    });
    print(format_args!("{}\n\n{}", sheet(facts), table(["EMITTER", "x_m", "y_m", "POWER"], rows)))
}

fn shape(text: &str) -> Result<Shape, String> {
    let (columns, rows) = text.split_once(['x', '×', ',']).unwrap_or((text, text));
    let lengths = columns.parse().ok().zip(rows.parse().ok());
    lengths
        .map(|(columns, rows)| Shape::new(columns, rows))
        .ok_or_else(|| "expected a size such as 51x51".to_owned())
}

fn range(text: &str) -> Result<[f64; 2], std::num::ParseFloatError> {
    let (low, high) = text.split_once(',').unwrap_or((text, text));
    Ok([low.parse()?, high.parse()?])
}

/// A variant by the name that recipes give it.
fn named<T: DeserializeOwned>(text: &str) -> Result<T, serde::de::value::Error> {
    T::deserialize(StrDeserializer::new(text))
}
