//! The flags that say how a file of readings is understood.

use std::path::Path;

use anyhow::Result;
use rfmap_formats::{
    ColumnChoice, Decimal, FrequencyUnit, ReadOptions, Survey, Unit, limits, read_survey,
};

use crate::text::remark;

const HEADING: &str = "How to read";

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
    max_input_mib: u64,
}

impl ReadArgs {
    pub(crate) fn options(&self) -> ReadOptions {
        let Self { unit, column, missing, frequency_unit, decimal, encoding, sheet, max_input_mib } =
            self.clone();
        ReadOptions {
            unit,
            frequency_unit,
            columns: column,
            missing,
            decimal,
            encoding,
            sheet,
            max_bytes: max_input_mib.saturating_mul(1 << 20),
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
