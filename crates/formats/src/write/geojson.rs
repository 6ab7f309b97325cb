//! The emitters and the suggested places, as GeoJSON points.

use serde_json::{Value, json};

use super::Output;
use crate::Position;

pub(super) fn features(output: &Output) -> Value {
    let summary = output.summary;
    let feature = |position: Position, properties: Value| {
        let geometry = json!({ "type": "Point", "coordinates": position.coordinates() });
        json!({ "type": "Feature", "geometry": geometry, "properties": properties })
    };
    let emitters = summary.emitters.iter().zip(1..).map(|(emitter, rank)| {
        let properties = json!({
            "kind": "emitter",
            "rank": rank,
            "power_share": emitter.power_share,
            "error_radius_m": emitter.error_radius_m,
            "peak_bin": emitter.peak_bin,
            "spectrum": emitter.spectrum,
            "unit": summary.unit,
        });
        feature(emitter.position, properties)
    });
    let suggestions = summary
        .suggestions
        .iter()
        .zip(1..)
        .map(|(&place, rank)| feature(place, json!({ "kind": "suggestion", "rank": rank })));
    let mut collection = json!({
        "type": "FeatureCollection",
        "format_version": summary.format_version,
        "features": emitters.chain(suggestions).collect::<Vec<_>>(),
    });
    // RFC 7946 knows only WGS 84. GIS tools still honour the member that named other systems.
    if let Some(code) = output.epsg.filter(|_| !output.survey.frame.is_geographic()) {
        let name = format!("urn:ogc:def:crs:EPSG::{code}");
        collection["crs"] = json!({ "type": "name", "properties": { "name": name } });
    }
    collection
}
