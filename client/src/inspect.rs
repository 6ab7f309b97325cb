//! `rfmap inspect`: how a file of readings is understood, and the flags that change it.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use rfmap_formats::{
    ColumnChoice, Decimal, FrequencyUnit, GridChoice, ReadOptions, Role, Survey, Unit, Warning,
    counted, file_name, limits, read_survey,
};
use rfmap_radio::Bounds;
use rfmap_radio::metrics::median;
use serde::Serialize;
use serde_json::json;

use crate::runs::text::{print, print_json, sheet, table};

const EXAMPLES: &str = "Examples:
  rfmap inspect survey.xlsx
  rfmap inspect export.csv --column x=East --column y=North --unit dbm
  zcat drive.csv.gz | rfmap inspect - --json";

/// The bins that are listed for people. `--json` has them all.
const MOST_LISTED: usize = 24;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A table of readings, a sensor list, or - for standard input
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Clone, clap::Args)]
#[command(about = None, long_about = None)]
pub(crate) struct ReadArgs {
    /// The readings' unit: dbm, dbw, db, mw, w or linear [default: from the file]
    #[arg(long, help_heading = HEADING)]
    unit: Option<Unit>,
    /// A column's role, by its name or number: x, y, lat, lon, frequency, label, transmitter,
    /// power, bin, file, offset or ignore; may be repeated
    #[arg(long, value_name = "ROLE=NAME", help_heading = HEADING)]
    column: Vec<ColumnChoice>,
    /// A number or word that means "not heard", or `none`; may be repeated
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, help_heading = HEADING)]
    missing: Vec<String>,
    /// The unit of a frequency column: hz, khz, mhz or ghz [default: from the file]
    #[arg(long, value_name = "UNIT", help_heading = HEADING)]
    frequency_unit: Option<FrequencyUnit>,
    /// The decimal mark: point or comma [default: from the file]
    #[arg(long, value_name = "MARK", help_heading = HEADING)]
    decimal: Option<Decimal>,
    /// The text's encoding, such as windows-1251 [default: UTF-8, UTF-16 or else Windows-1252]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    encoding: Option<String>,
    /// The workbook's sheet [default: the one with positions]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    sheet: Option<String>,
    /// Refuse a file that is larger than this once decompressed
    #[arg(long, value_name = "MIB", default_value_t = limits::INPUT_BYTES >> 20,
        help_heading = HEADING)]
    max_input_mb: u64,
}

const HEADING: &str = "How to read";

/// What was read in one bin, in the file's unit.
#[derive(Serialize)]
struct BinSummary<'a> {
    label: &'a str,
    frequency_hz: Option<f64>,
    readings: usize,
    min: Option<f64>,
    median: Option<f64>,
    max: Option<f64>,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let mut survey = read_survey(&args.file, &args.read.options())?;
    let grid = GridChoice::default().grid(&survey, None);
    survey.warnings.extend(match &grid {
        Ok((_, warning)) => warning.clone(),
        Err(error) => {
            Some(Warning { message: error.problem.to_string(), count: 1, first: error.location })
        }
    });
    let bounds = Bounds::around(survey.readings.places().iter().copied())
        .unwrap_or(Bounds { min: Default::default(), max: Default::default() });
    let [[west, south], [east, north]] =
        [bounds.min, bounds.max].map(|corner| survey.frame.to_input(corner));
    let (origin, bins) = (&survey.origin, bins(&survey));
    if args.json {
        let columns: Vec<_> = origin
            .columns
            .iter()
            .map(|(name, role)| json!({ "name": name, "role": role }))
            .collect();
        return print_json(&json!({
            "format_version": 1,
            "file": file_name(&args.file),
            "format": origin.format,
            "layout": origin.layout,
            "columns": columns,
            "unit": survey.unit,
            "geographic": survey.frame.is_geographic(),
            "bounds": [west, south, east, north],
            "extent_m": [bounds.width(), bounds.height()],
            "rows": origin.rows,
            "places": survey.readings.places().len(),
            "repeats": origin.repeats,
            "bins": bins,
            "warnings": survey.warnings,
            "assumptions": survey.assumptions,
        }));
    }
    let [x, y] = survey.frame.names();
    let grid = grid.map(|(grid, _)| {
        format!("{} × {} cells of {} m", grid.shape().columns, grid.shape().rows, grid.cell_m())
    });
    let facts = [
        ("File", file_name(&args.file)),
        ("Format", origin.format.clone()),
        ("Layout", format!("{}, {}", origin.layout, counted(origin.rows, "row"))),
        ("Columns", columns(&origin.columns)),
        ("Unit", survey.unit.to_string()),
        ("Places", survey.readings.places().len().to_string()),
        (
            "Extent",
            format!(
                "{x} {west} to {east}, {y} {south} to {north}: {:.1} × {:.1} m",
                bounds.width(),
                bounds.height()
            ),
        ),
        ("Default grid", grid.unwrap_or_default()),
        ("Bins", bins.len().to_string()),
    ];
    let assumed = survey.assumptions.iter().map(|assumption| ("Assumed", assumption.clone()));
    let warned = survey.warnings.iter().map(|warning| ("Warning", warning.to_string()));
    print(format_args!(
        "{}\n\n{}",
        sheet(facts.into_iter().chain(assumed).chain(warned)),
        bin_table(&bins, survey.unit)
    ))
}

impl ReadArgs {
    pub(crate) fn options(&self) -> ReadOptions {
        let Self { unit, column, missing, frequency_unit, decimal, encoding, sheet, max_input_mb } =
            self.clone();
        ReadOptions {
            unit,
            frequency_unit,
            columns: column,
            missing,
            decimal,
            encoding,
            sheet,
            max_bytes: max_input_mb.saturating_mul(1 << 20),
        }
    }

    /// Reads `path`, and says on standard error what was dropped and assumed.
    pub(crate) fn survey(&self, path: &Path) -> Result<Survey> {
        let survey = read_survey(path, &self.options())?;
        survey.assumptions.iter().for_each(|assumption| remark("note", path, assumption));
        survey.warnings.iter().for_each(|warning| remark("warning", path, warning));
        Ok(survey)
    }
}

/// Writes a line about a file to standard error. If nobody reads that, the work goes on.
pub(crate) fn remark(kind: &str, path: &Path, text: impl std::fmt::Display) {
    _ = std::io::stderr().write_all(format!("{kind}: {}: {text}\n", file_name(path)).as_bytes());
}

fn bins(survey: &Survey) -> Vec<BinSummary<'_>> {
    let (power, floor) = (survey.readings.power(), survey.floor());
    // Twelve digits hide what the way through linear power adds to a level.
    let level = |power: f64| format!("{:.11e}", survey.unit.of_power(power, floor)).parse().ok();
    let summaries = survey.bins.iter().zip(power.columns()).map(|(bin, column)| {
        let heard = || column.iter().copied().filter(|power| !power.is_nan());
        BinSummary {
            label: &bin.label,
            frequency_hz: bin.frequency_hz,
            readings: heard().count(),
            min: heard().reduce(f64::min).and_then(level),
            median: heard().next().and_then(|_| level(median(heard()))),
            max: heard().reduce(f64::max).and_then(level),
        }
    });
    summaries.collect()
}

fn bin_table(bins: &[BinSummary], unit: Unit) -> String {
    let level = |value: Option<f64>| {
        value
            .map(
                |value| {
                    if unit.is_decibel() { format!("{value:.2}") } else { format!("{value:.3e}") }
                },
            )
            .unwrap_or_default()
    };
    let row = |bin: &BinSummary| {
        [
            bin.label.to_owned(),
            bin.readings.to_string(),
            level(bin.min),
            level(bin.median),
            level(bin.max),
        ]
    };
    let mut rows: Vec<_> = bins.iter().map(row).collect();
    if rows.len() > MOST_LISTED {
        let gap = [
            format!("({} more)", rows.len() - MOST_LISTED),
            String::new(),
            String::new(),
            String::new(),
            String::new(),
        ];
        rows.splice(MOST_LISTED / 2..bins.len() - MOST_LISTED / 2, [gap]);
    }
    table(["BIN", "READINGS", "MIN", "MEDIAN", "MAX"], rows)
}

/// A line for each role but the bins, which have a table of their own.
fn columns(columns: &[(String, Role)]) -> String {
    let named = |wanted: Role| {
        columns
            .iter()
            .filter(move |(name, role)| *role == wanted && !name.is_empty())
            .map(|(name, _)| &**name)
    };
    let single = columns.iter().filter(|(_, role)| !matches!(role, Role::Bin | Role::Ignore));
    let mut lines: Vec<_> =
        single.map(|(name, role)| format!("{} = {name}", role.name())).collect();
    let (bins, ignored) = (named(Role::Bin).count(), named(Role::Ignore).collect::<Vec<_>>());
    lines.extend((bins > 0).then(|| format!("bin = {}", counted(bins, "column"))));
    lines.extend((!ignored.is_empty()).then(|| format!("ignore = {}", ignored.join(", "))));
    lines.join("\n")
}
