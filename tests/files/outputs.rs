//! Each output, read back by an independent reader.

use super::*;

const EVERY_FORMAT: &str = "--out-dir out --format npy,npz,csv,parquet,tif,geojson,png --report \
    out/report.json --report out/report.html --uncertainty out/spread.npy --uncertainty \
    out/spread.csv --uncertainty out/spread.tif --uncertainty out/spread.png --suggest 2";

#[test]
fn every_format_holds_the_same_map_in_a_projected_system() {
    let sandbox = Sandbox::new();
    let header = "Easting,Northing,868MHz,\"Süd & <b>\"\"mast\"\"</b>\"";
    sandbox.write(
        "survey.csv",
        survey(header, |x, y| format!("{},{}", 691_000.0 + x, 5_336_000.0 + y)),
    );
    sandbox.ok(&format!("complete survey.csv --cell 1 --crs EPSG:32632 {EVERY_FORMAT}"));
    sandbox.python("tests/files/outputs.py 32632");
}

#[test]
fn every_format_holds_the_same_map_across_the_antimeridian() {
    let sandbox = Sandbox::new();
    let place = |x: f64, y: f64| {
        format!(
            "{:.8},{:.8}",
            y / 111_400.0 - 60.0,
            (179.9998 + x / 55_800.0 + 180.0) % 360.0 - 180.0
        )
    };
    sandbox.write("survey.csv", survey("lat,lon,868MHz,915MHz", place));
    sandbox.ok(&format!("complete survey.csv --cell 1 {EVERY_FORMAT}"));
    sandbox.python("tests/files/outputs.py 4326");
}

#[test]
fn points_get_a_row_each_in_their_order() {
    let sandbox = sandbox();
    sandbox.write("points.csv", "name;Y;X\nfar;30;40\ndesk;4;10\nhall;7,5;2,25\ndesk;4;10\n");
    let (header, rows) =
        table(sandbox.ok(&format!("complete survey.csv {QUICK} --at points.csv --cell 1")).stdout);
    assert_eq!(header, "x_m,y_m,868MHz,915MHz");
    assert_eq!(
        rows.iter().map(|row| [row[0], row[1]]).collect::<Vec<_>>(),
        [[40.0, 30.0], [10.0, 4.0], [2.25, 7.5], [10.0, 4.0]]
    );
    let measured = &table(sandbox.read("survey.csv")).1[8];
    assert!(
        rows[1].iter().zip(measured).all(|(a, b)| (a - b).abs() < 0.5),
        "{:?} {measured:?}",
        rows[1]
    );

    sandbox.ok("complete survey.csv --at points.csv --out power.csv --uncertainty spread.csv");
    let (spread_header, spread) = table(sandbox.read("spread.csv"));
    assert!(
        spread_header == header && spread.len() == 4 && spread[0][2] > spread[1][2],
        "{spread:?}"
    );
    sandbox
        .run("complete survey.csv --at points.csv --bounds 0,0,25,16")
        .failure(1, "points.csv: line 2: the point lies outside");
    sandbox.write("globe.csv", "lat,lon\n48,11\n");
    sandbox
        .run("complete survey.csv --at globe.csv")
        .failure(1, "the points are in latitude and longitude");
}

#[test]
fn a_label_never_becomes_a_formula_or_markup() {
    let sandbox = Sandbox::new();
    sandbox.write("survey.csv", survey("x_m,y_m,=1+2,</script><i>", |x, y| format!("{x},{y}")));
    sandbox.ok(&format!("complete survey.csv {QUICK} --out map.csv --report page.html"));
    assert_eq!(table(sandbox.read("map.csv")).0, "x_m,y_m,'=1+2,</script><i>");
    let page = String::from_utf8(sandbox.read("page.html")).unwrap();
    assert!(page.contains("\\u003c/script>\\u003ci>") && !page.contains("<i>"));
    assert!(!page.contains("innerHTML") && !page.contains("http://") && !page.contains("https://"));
}

#[test]
fn a_simulated_scene_is_scored_against_its_truth() {
    let sandbox = Sandbox::new();
    let scene = "--size 24x17 --cell 2 --bins 12 --emitters 2 --sampled 0.25 --seed 3";
    sandbox.ok(&format!(
        "simulate --out readings.csv --truth truth.npy --spectral-shapes shapes.csv {scene}"
    ));
    sandbox.ok(&format!("simulate --out again.csv {scene}"));
    assert!(sandbox.read("readings.csv") == sandbox.read("again.csv"));
    let complete =
        "complete readings.csv --truth truth.npy --method gls --spectral-shapes shapes.csv";
    sandbox
        .ok(&format!("{complete} --bounds 0,0,46,32 --cell 2 --out map.npy --report report.json"));
    sandbox.python("tests/files/scene.py");
    sandbox.run(complete).failure(1, "give the truth's grid with --bounds and --cell");
    sandbox.run("simulate --out bad.csv --sampled 2").failure(2, "sampled");
}
