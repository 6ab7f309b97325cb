//! A map in decibels, with axes, a colour bar, the sensors and the emitters.

use std::io::{self, Write};
use std::path::Path;

use plotters::style::text_anchor::HPos;
use plotters::style::{RGBColor, WHITE};
use rfmap_radio::Point;
use rfmap_radio::metrics::quantile;

use super::canvas::{self, Area, At, Canvas, INK, Tick, linear_ticks, round_values, text_width};
use crate::error::shortened;
use crate::write::Layer;

/// The room for the map itself.
const MOST_SIZE: At = (900.0, 720.0);
const TOP: f64 = 76.0;
/// The weakest cells that share the lowest colour, so that a few deep nulls do not take the scale.
const CLIPPED_SHARE: f64 = 0.005;
const GREY: RGBColor = RGBColor(0x5a, 0x63, 0x74);
const RED: RGBColor = RGBColor(0xe5, 0x38, 0x3b);
const BLUE: RGBColor = RGBColor(0x44, 0xcc, 0xff);

#[derive(Clone, Copy)]
enum Mark {
    Sensor { radius: f64 },
    Emitter,
    Suggestion,
}

struct Picture<'a> {
    layer: &'a Layer<'a>,
    area: Area,
}

pub(crate) fn heat_map(layer: &Layer, out: &mut dyn Write) -> io::Result<()> {
    let shape = layer.map.grid().shape();
    let cell = (MOST_SIZE.0 / shape.columns as f64).min(MOST_SIZE.1 / shape.rows as f64);
    let area = Area {
        left: 0.0,
        top: TOP,
        width: cell * shape.columns as f64,
        height: cell * shape.rows as f64,
    };
    let mut picture = Picture { layer, area };
    let up = picture.ticks(1, area.height / 70.0);
    let margin = 50.0 + up.iter().map(|tick| text_width(&tick.text, 15.0)).fold(0.0, f64::max);
    let [title, subtitle] = picture.titles();
    let needed = margin + area.width + 120.0;
    let width =
        needed.max(text_width(&title, 22.0).max(text_width(&subtitle, 15.0)) + 40.0).max(720.0);
    picture.area.left = margin + (width - needed) / 2.0;
    let bottom = TOP + area.height.max(160.0);
    canvas::png((width, bottom + 100.0), out, |canvas| {
        canvas.text(&title, (width / 2.0, 24.0), 22.0, HPos::Center, INK)?;
        canvas.text(&subtitle, (width / 2.0, 50.0), 15.0, HPos::Center, GREY)?;
        picture.colours(canvas, bottom)?;
        picture.axes(canvas, &up, margin)?;
        picture.marks(canvas, (width / 2.0, bottom + 78.0))
    })
}

impl Picture<'_> {
    fn titles(&self) -> [String; 2] {
        let (summary, band) = (self.layer.output.summary, self.layer.output.band);
        let quantity = match (self.layer.uncertainty, band.bins.len()) {
            (Some(_), _) => "Uncertainty",
            (None, 1) => "Power",
            (None, _) => "Total power",
        };
        let file = Path::new(&summary.file).file_name().unwrap_or_default().to_string_lossy();
        let error = summary
            .cross_validated_db
            .map(|error| format!(" · held-out error {error:.1} dB"))
            .unwrap_or_default();
        let subtitle = format!(
            "{} · {} · {} m cells{error}",
            shortened(&file, 40),
            summary.method,
            summary.grid.cell_m
        );
        [format!("{quantity} in {}", shortened(&band.name, 50)), subtitle]
    }

    /// The map, and the colour bar beside it.
    fn colours(&self, canvas: &Canvas, bottom: f64) -> io::Result<()> {
        let (levels, shape) = (self.layer.band_db(), self.layer.map.grid().shape());
        let low = quantile(levels.iter().copied(), CLIPPED_SHARE);
        let high = levels.iter().copied().fold(low + 1.0, f64::max);
        let (gradient, name) = match self.layer.uncertainty {
            Some(_) => (colorous::MAGMA, "Standard deviation (dB)".to_owned()),
            None => {
                (colorous::VIRIDIS, format!("Power ({})", self.layer.output.survey.unit.decibel()))
            }
        };
        let palette: Vec<_> =
            (0..256).map(|index| gradient.eval_rational(index, 256).into_array()).collect();
        let colour = |share: f64| palette[((share * 256.0) as usize).min(255)];
        canvas.shade(self.area, |across, up| {
            let corners = shape.corners(Point::new(
                across * shape.columns as f64 - 0.5,
                up * shape.rows as f64 - 0.5,
            ));
            colour(
                (corners.iter().map(|&(cell, weight)| weight * levels[cell]).sum::<f64>() - low)
                    / (high - low),
            )
        })?;
        let bar = Area {
            left: self.area.at(1.0, 0.0).0 + 22.0,
            top: TOP,
            width: 18.0,
            height: bottom - TOP,
        };
        canvas.shade(bar, |_, up| colour(up))?;
        canvas.axes(bar, &[], &[])?;
        for tick in linear_ticks(low, high, (bar.height / 35.0).min(10.0)) {
            let (x, y) = bar.at(1.0, tick.share);
            canvas.line((x, y), (x + 4.0, y), 1.0, INK)?;
            canvas.text(&tick.text, (x + 8.0, y), 15.0, HPos::Left, INK)?;
        }
        canvas.upright_text(&name, (bar.left + 82.0, bar.at(0.0, 0.5).1), 17.0)
    }

    fn axes(&self, canvas: &Canvas, up: &[Tick], margin: f64) -> io::Result<()> {
        let frame = &self.layer.output.survey.frame;
        let names = match frame.metres_per_unit() {
            _ if frame.is_geographic() => ["Longitude (°)", "Latitude (°)"],
            [1.0, 1.0] => ["x (m)", "y (m)"],
            _ => frame.names(),
        };
        canvas.axes(self.area, &self.ticks(0, self.area.width / (margin + 20.0)), up)?;
        let (x, y) = self.area.at(0.5, 0.0);
        canvas.text(&shortened(names[0], 30), (x, y + 42.0), 17.0, HPos::Center, INK)?;
        canvas.upright_text(
            &shortened(names[1], 30),
            (self.area.left - margin + 20.0, self.area.at(0.0, 0.5).1),
            17.0,
        )
    }

    /// Ticks in the file's coordinates, along the east (0) or north (1) axis.
    fn ticks(&self, axis: usize, most: f64) -> Vec<Tick> {
        let (grid, frame) = (self.layer.map.grid(), &self.layer.output.survey.frame);
        let far = Point::new(grid.shape().columns as f64 - 0.5, grid.shape().rows as f64 - 0.5);
        let [low, high] = [Point::new(-0.5, -0.5), far]
            .map(|corner| frame.to_continuous(grid.to_metres(corner))[axis]);
        let shown = |value: f64| {
            if frame.is_geographic() && value.abs() > 180.0 {
                value - 360f64.copysign(value)
            } else {
                value
            }
        };
        round_values(low, high, most.max(2.0))
            .map(|(value, decimals)| {
                Tick::new((value - low) / (high - low), shown(value), decimals)
            })
            .collect()
    }

    /// The marks on the map, and their legend, centred on `legend`.
    fn marks(&self, canvas: &Canvas, legend: At) -> io::Result<()> {
        let output = self.layer.output;
        let ranked = |places: &[Point]| places.iter().copied().zip(1..).collect::<Vec<_>>();
        let sensors = ranked(output.survey.readings.places());
        let radius = (0.1 * (self.area.width * self.area.height / sensors.len() as f64).sqrt())
            .clamp(1.0, 3.5);
        let mut keys = Vec::new();
        for (mark, places, name) in [
            (Mark::Sensor { radius }, sensors, "Sensors"),
            (Mark::Suggestion, ranked(&output.completion.suggestions), "Suggested places"),
            (Mark::Emitter, self.emitters_in_band(), "Emitters"),
        ] {
            let shown: Vec<_> = places
                .iter()
                .filter_map(|&(place, rank)| Some((self.locate(place)?, rank)))
                .collect();
            for &(at, rank) in shown.iter().rev() {
                if matches!(mark, Mark::Emitter) {
                    self.rank(canvas, rank, at)?;
                }
                mark.draw(canvas, at)?;
            }
            match (shown.len(), places.len() - shown.len()) {
                (0, 0) => {}
                (on, 0) => keys.push((mark, format!("{name} ({on})"))),
                (on, off) => keys.push((mark, format!("{name} ({on}, and {off} off the map)"))),
            }
        }
        let room = |name: &str| text_width(name, 15.0) + 44.0;
        let mut left = legend.0 - keys.iter().map(|(_, name)| room(name)).sum::<f64>() / 2.0 + 20.0;
        for (mark, name) in keys {
            let sample = if matches!(mark, Mark::Sensor { .. }) {
                Mark::Sensor { radius: 3.5 }
            } else {
                mark
            };
            sample.draw(canvas, (left, legend.1))?;
            canvas.text(&name, (left + 14.0, legend.1), 15.0, HPos::Left, INK)?;
            left += room(&name);
        }
        Ok(())
    }

    /// The emitters that come within 20 dB of their peak in the band, with their ranks.
    fn emitters_in_band(&self) -> Vec<(Point, usize)> {
        let (output, spectra) = (self.layer.output, self.layer.map.spectra());
        let emitters = output.completion.report.emitters.iter().zip(1..).filter(|(emitter, _)| {
            let spectrum = spectra.row(emitter.field);
            let peak = spectrum.fold(0.0f64, |peak, &power| peak.max(power));
            output.band.bins.iter().any(|&bin| spectrum[bin] >= 0.01 * peak)
        });
        emitters.map(|(emitter, rank)| (emitter.position, rank)).collect()
    }

    /// An emitter's rank on a white tag, on the side where the map has room.
    fn rank(&self, canvas: &Canvas, rank: usize, (x, y): At) -> io::Result<()> {
        let text = rank.to_string();
        let half = text_width(&text, 15.0) / 2.0 + 3.0;
        let side = if x + 2.0 * half + 14.0 > self.area.at(1.0, 0.0).0 { -1.0 } else { 1.0 };
        let at = (
            x + side * (half + 12.0),
            (y - 2.0).min(self.area.at(0.0, 0.0).1 - 10.0).max(self.area.top + 10.0),
        );
        canvas.polygon(at, &rectangle(half, 8.0), 1.0, WHITE)?;
        canvas.text(&text, at, 15.0, HPos::Center, INK)
    }

    fn locate(&self, place: Point) -> Option<At> {
        let grid = self.layer.map.grid();
        let (cells, shape) = (grid.to_cells(place), grid.shape());
        shape.cell_at(cells).map(|_| {
            self.area
                .at((cells.x + 0.5) / shape.columns as f64, (cells.y + 0.5) / shape.rows as f64)
        })
    }
}

impl Mark {
    fn draw(self, canvas: &Canvas, at: At) -> io::Result<()> {
        match self {
            Self::Sensor { radius } => {
                if radius >= 2.0 {
                    canvas.disc(at, radius + 1.0, INK)?;
                }
                canvas.disc(at, radius, WHITE)
            }
            Self::Emitter => {
                let triangle = [(0.0, -1.0), (0.87, 0.5), (-0.87, 0.5)];
                canvas.polygon(at, &triangle, 12.0, WHITE)?;
                canvas.polygon(at, &triangle, 9.0, RED)
            }
            Self::Suggestion => [(8.0, 3.0, INK), (7.0, 1.5, BLUE)].into_iter().try_for_each(
                |(long, short, colour)| {
                    canvas.polygon(at, &rectangle(long, short), 1.0, colour)?;
                    canvas.polygon(at, &rectangle(short, long), 1.0, colour)
                },
            ),
        }
    }
}

/// The corners of a rectangle that reaches `x` and `y` from its middle.
fn rectangle(x: f64, y: f64) -> [At; 4] {
    [(-x, -y), (x, -y), (x, y), (-x, y)]
}
