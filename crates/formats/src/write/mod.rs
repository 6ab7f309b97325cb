//! Writes a completed map in the format that a file's name asks for.

mod geojson;
mod geotiff;
mod html;
mod layer;
mod numpy;
mod table;

use std::io::{self, Write};
use std::path::Path;
use std::str::FromStr;

use rfmap_radio::Completion;

use crate::error::quoted;
use crate::{Band, Error, Points, Result, Staged, Summary, Survey, draw};
pub(crate) use layer::{Layer, runs};

/// A completed map, with all that its files say about it.
#[derive(Clone, Copy)]
pub struct Output<'a> {
    /// The readings, whose coordinates, bins and unit the files use.
    pub survey: &'a Survey,
    /// The map. It has the survey's bins.
    pub completion: &'a Completion,
    /// The report on it.
    pub summary: &'a Summary,
    /// With these, tables and `.npy` have a row for each point, and not for each cell.
    pub points: Option<&'a Points>,
    /// The bins that a picture shows.
    pub band: &'a Band,
    /// The EPSG code of the projected system that `x` and `y` are in, if they are in one.
    pub epsg: Option<u16>,
}

/// What a file holds for each place and bin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// Power, in the survey's unit.
    Power,
    /// The standard deviation of a new reading, in dB.
    Uncertainty,
}

/// A kind of output file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A float32 array.
    Npy,
    /// The factors and axes.
    Npz,
    /// A wide table.
    Csv,
    /// A wide table.
    Parquet,
    /// A heat map.
    Png,
    /// A raster with a band for each bin.
    GeoTiff,
    /// The emitters and suggested places.
    GeoJson,
    /// The report, for programs.
    Json,
    /// The report, for people.
    Html,
}

/// Writes a survey's readings as a wide table: Parquet if `format` says so, and otherwise CSV.
pub fn stage_readings(survey: &Survey, format: Format, path: &Path) -> Result<Staged> {
    let blocks = layer::blocks_of_readings(survey);
    Staged::write(path, |out| match format {
        Format::Parquet => table::parquet(survey, survey.unit, blocks, out),
        _ => table::csv(survey, survey.unit, blocks, out),
    })
}

impl Output<'_> {
    /// Writes the file that will become `path`.
    pub fn stage(&self, quantity: Quantity, format: Format, path: &Path) -> Result<Staged> {
        let layer = Layer::new(self, quantity).map_err(|error| error.in_file(path))?;
        Staged::write(path, |out| match format {
            Format::Npy => numpy::npy(&layer, out),
            Format::Npz => numpy::npz(self, out),
            Format::Csv => table::csv(self.survey, layer.unit(), layer.blocks(), out),
            Format::Parquet => table::parquet(self.survey, layer.unit(), layer.blocks(), out),
            Format::Png => draw::heat_map(&layer, out),
            Format::GeoTiff => geotiff::write(&layer, out),
            Format::GeoJson => json(&geojson::features(self), out),
            Format::Json => json(self.summary, out),
            Format::Html => html::write(self, out),
        })
    }

    /// Writes the power as CSV to a stream.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let layer = Layer::new(self, Quantity::Power).map_err(io::Error::other)?;
        table::csv(self.survey, layer.unit(), layer.blocks(), out)
    }
}

impl Format {
    const EXTENSIONS: [(Self, &str); 9] = [
        (Self::Npy, "npy"),
        (Self::Npz, "npz"),
        (Self::Csv, "csv"),
        (Self::Parquet, "parquet"),
        (Self::Png, "png"),
        (Self::GeoTiff, "tif"),
        (Self::GeoJson, "geojson"),
        (Self::Json, "json"),
        (Self::Html, "html"),
    ];

    /// The format that the extension of `path` names.
    pub fn of(path: &Path) -> Result<Self> {
        path.extension()
            .unwrap_or_default()
            .to_string_lossy()
            .parse()
            .map_err(|error: Error| error.in_file(path))
    }

    /// The usual extension, without its dot.
    pub fn extension(self) -> &'static str {
        Self::EXTENSIONS[self as usize].1
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim_start_matches('.').to_lowercase();
        let extension = match &*lower {
            "tiff" | "geotiff" => "tif",
            "htm" => "html",
            other => other,
        };
        let found = Self::EXTENSIONS.into_iter().find(|(_, known)| *known == extension);
        found.map(|(format, _)| format).ok_or_else(|| {
            let known = Self::EXTENSIONS.map(|(_, extension)| extension).join(", ");
            Error::malformed(format!("the extension {} is not one of {known}", quoted(text)))
        })
    }
}

fn json(document: &impl serde::Serialize, out: &mut dyn Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, document)?;
    writeln!(out)
}
