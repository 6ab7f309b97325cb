//! The report as one page that needs no network. The page expands the factors itself.

use std::io::{self, Write};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ndarray::ArrayView2;
use rfmap_radio::{DB_PER_LOG, Point, Shape};
use serde_json::{Value, json};

use super::Output;

const PAGE: &str = include_str!("report.html");
const SCRIPT: &str = include_str!("report.js");
/// The most values in the page's fields. A larger map is shown at every second cell, or third.
const MOST_VALUES: usize = 1 << 20;
const MOST_SENSORS: usize = 20_000;

pub(super) fn write(output: &Output, out: &mut dyn Write) -> io::Result<()> {
    // Labels reach the page only as JSON, with no `<` that could end its element, and the script
    // sets them only as text.
    let data = data(output).to_string().replace('<', "\\u003c");
    writeln!(
        out,
        "{PAGE}<script type=\"application/json\" \
         id=\"data\">{data}</script>\n<script>\n{SCRIPT}</script>\n</body>\n</html>"
    )
}

fn data(output: &Output) -> Value {
    let (survey, completion, map) = (output.survey, output.completion, &output.completion.map);
    let (grid, full) = (map.grid(), map.grid().shape());
    let stride = (map.fields().len() as f64 / MOST_VALUES as f64).sqrt().ceil().max(1.0) as usize;
    let shape = Shape::new(full.columns.div_ceil(stride), full.rows.div_ceil(stride));
    let thinned = |fields: ArrayView2<f32>| {
        let cells = || {
            (0..shape.cells())
                .map(|cell| (cell / shape.columns * full.columns + cell % shape.columns) * stride)
        };
        packed(fields.rows().into_iter().flat_map(|field| cells().map(move |cell| field[cell])))
    };
    let in_cells = |place: Point| {
        let Point { x, y } = grid.to_cells(place);
        [x, y].map(|at| (at / stride as f64 * 100.0).round() / 100.0)
    };
    let scale = map.spectra().fold(f64::MIN_POSITIVE, |peak, &value| peak.max(value));
    let places = survey.readings.places();
    let corner = |cells: f64| survey.frame.to_continuous(grid.to_metres(Point::new(cells, cells)));
    let (first, next) = (corner(0.0), corner(stride as f64));
    let palette = |gradient: colorous::Gradient| {
        (0..256).map(|index| gradient.eval_rational(index, 256).into_array()).collect::<Vec<_>>()
    };
    let summary = output.summary;
    let warnings = summary.warnings.iter().map(ToString::to_string);
    let uncertainty = completion.uncertainty.as_ref().map(
        |spread| json!({ "fields": thinned(spread.fields_db.view()), "bins": spread.bins_db }),
    );
    let sensors = places.iter().copied().step_by(places.len().div_ceil(MOST_SENSORS));
    let emitters = completion.report.emitters.iter().map(|emitter| emitter.position);
    json!({
        "summary": summary,
        "facts": summary.facts(),
        "remarks": warnings.chain(summary.assumptions.clone()).collect::<Vec<_>>(),
        "columns": shape.columns,
        "rows": shape.rows,
        "cellM": grid.cell_m() * stride as f64,
        "axes": {
            "names": survey.frame.names(),
            "first": first,
            "step": [next[0] - first[0], next[1] - first[1]],
            "geographic": survey.frame.is_geographic(),
        },
        "unit": survey.unit.decibel(),
        "offsetDb": DB_PER_LOG * scale.ln(),
        "floorDb": DB_PER_LOG * survey.floor().ln(),
        "fields": thinned(map.fields()),
        "spectra": packed(map.spectra().iter().map(|value| (value / scale) as f32)),
        "uncertainty": uncertainty,
        "startBin": (output.band.bins.len() == 1).then(|| output.band.bins[0]),
        "sensors": sensors.map(in_cells).collect::<Vec<_>>(),
        "emitters": emitters.map(in_cells).collect::<Vec<_>>(),
        "suggestions": completion.suggestions.iter().copied().map(in_cells).collect::<Vec<_>>(),
        "palettes": { "power": palette(colorous::VIRIDIS), "spread": palette(colorous::MAGMA) },
    })
}

fn packed(values: impl Iterator<Item = f32>) -> String {
    BASE64_STANDARD.encode(values.flat_map(f32::to_le_bytes).collect::<Vec<_>>())
}
