//! Many files at once, wrong calls, and what a failure leaves behind.

use super::*;

#[test]
fn one_bad_file_does_not_stop_the_others() {
    let sandbox = sandbox();
    sandbox.write("bad.csv", "x_m,y_m,a\n0,0,-50\n1,1,hall,-50\n");
    sandbox.write("last.csv", sandbox.read("survey.csv"));
    let call = format!(
        "complete survey.csv bad.csv absent.csv last.csv {QUICK} --out-dir maps --report \
         about.json --json"
    );
    let outcome = sandbox.run(&call).failure(1, "bad.csv: line 3").failure(1, "2 of 4 files");
    assert_eq!(
        listing(&sandbox, "maps"),
        ["last.about.json", "last.npy", "survey.about.json", "survey.npy"]
    );
    let reports: Vec<serde_json::Value> =
        outcome.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let states: Vec<_> = reports
        .iter()
        .map(|report| (report["file"].as_str().unwrap(), report["error"].is_string()))
        .collect();
    assert_eq!(
        states,
        [("survey.csv", false), ("bad.csv", true), ("absent.csv", true), ("last.csv", false)]
    );
}

#[test]
fn an_output_never_overwrites_an_input() {
    let sandbox = sandbox();
    let before = sandbox.read("survey.csv");
    std::os::unix::fs::symlink("survey.csv", sandbox.path("link.csv")).unwrap();
    sandbox.write("points.csv", "x,y\n1,1\n");
    for outputs in [
        "--out ./survey.csv",
        "--out link.csv",
        "--out-dir . --format csv",
        "--at points.csv --uncertainty points.csv",
    ] {
        sandbox
            .run(&format!("complete survey.csv {outputs}"))
            .failure(2, "would overwrite the input");
    }
    sandbox.write("list.csv", "file,x,y\nlog.csv,0,0\n");
    sandbox.write("log.csv", "2025-03-04, 09:00:00, 1000, 2000, 1000.00, 8, -20.00\n");
    sandbox.run("complete list.csv --out log.csv").failure(1, "would overwrite the input");
    assert!(sandbox.read("survey.csv") == before && sandbox.read("log.csv").starts_with(b"2025"));
}

#[test]
fn a_wrong_call_exits_with_2_and_writes_nothing() {
    let sandbox = sandbox();
    let before = listing(&sandbox, ".");
    for (flags, cause) in [
        ("--out map.jpg", "not one of npy"),
        ("--out nowhere/map.png", "there is no folder nowhere"),
        ("--out a.npy --uncertainty ./a.npy", "two outputs"),
        ("survey.csv --out map.npy", "--out-dir"),
        ("--method tps --uncertainty spread.npy", "needs --method auto"),
        ("--report report.csv", ".json or .html"),
        ("--bounds 10,0,0,10", "second corner"),
        ("--cell -1", "positive length"),
        ("--emitters 0", "count from 1"),
        ("--unit volts", "dbm"),
        ("--band 868MHz --out map.npy", "--band"),
    ] {
        sandbox.run(&format!("complete survey.csv {flags}")).failure(2, cause);
    }
    assert_eq!(listing(&sandbox, "."), before);
}

#[test]
fn a_failure_leaves_earlier_outputs_as_they_were() {
    let sandbox = sandbox();
    sandbox.write("map.npy", "earlier");
    let before = listing(&sandbox, ".");
    // No file can be made there, which only shows once the first output has been written.
    sandbox
        .run(&format!("complete survey.csv {QUICK} --out map.npy --out /proc/map.csv"))
        .failure(1, "/proc/map.csv");
    sandbox
        .run("complete survey.csv --out map.npy --cell 0.0001")
        .failure(1, "pass a larger --cell");
    assert_eq!((sandbox.read("map.npy"), listing(&sandbox, ".")), (b"earlier".to_vec(), before));
}

#[test]
fn the_terminal_shows_the_report() {
    let sandbox = sandbox();
    let shown = sandbox
        .ok("complete survey.csv --bounds -5,-4,30,20 --cell 1 --suggest 2 --report report.json")
        .stdout;
    for fact in [
        "30 places, 2 bins, dBm",
        "36 × 25 cells of 1 m",
        "Held-out error",
        "EMITTER",
        "MEASURE NEXT",
    ] {
        assert!(shown.contains(fact), "{fact:?} is not in:\n{shown}");
    }
    let report: serde_json::Value = serde_json::from_slice(&sandbox.read("report.json")).unwrap();
    assert_keeps_fields(
        &serde_json::from_str(include_str!("report-v1.json")).unwrap(),
        &report,
        "report",
    );
}

/// Asserts that `new` has every field of `old`, with the same kind of value or none.
fn assert_keeps_fields(old: &serde_json::Value, new: &serde_json::Value, path: &str) {
    use serde_json::Value::{Array, Null, Object};
    match (old, new) {
        (Object(old), Object(new)) => old.iter().for_each(|(name, old)| {
            assert_keeps_fields(
                old,
                new.get(name).unwrap_or_else(|| panic!("{path}.{name} is gone")),
                &format!("{path}.{name}"),
            );
        }),
        (Array(old), Array(new)) => {
            old.iter().zip(new).for_each(|(old, new)| assert_keeps_fields(old, new, path))
        }
        (_, Null) => {}
        _ => assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{path}"),
    }
}
