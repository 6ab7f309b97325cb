//! A run's curves, as a picture and as TensorBoard logs.

use std::io::Cursor;

use crate::sandbox;

#[test]
fn tensorboard_reads_the_same_curves_and_the_plot_is_a_picture() {
    let sandbox = sandbox();
    sandbox.ok("train tiny.toml --steps 20");
    // A second export must replace the first, and not repeat its points.
    sandbox.ok("runs show tiny --tensorboard logs");
    let run = sandbox.json("runs show tiny --tensorboard logs --plot curves.png");

    let read = sandbox.python("tests/training/read_tensorboard.py logs/tiny").json();
    for tag in ["loss", "validation_error", "samples_per_second"] {
        let curve = run["curve"].as_array().unwrap().iter();
        let expected =
            curve.filter_map(|point| Some((point["step"].as_u64()?, point[tag].as_f64()? as f32)));
        let found: Vec<(u64, f32)> = serde_json::from_value(read[tag].clone()).unwrap();
        assert!(found.len() >= 2, "{tag}: {read}");
        assert_eq!(found, expected.collect::<Vec<_>>(), "{tag}");
    }

    let mut picture =
        png::Decoder::new(Cursor::new(sandbox.read("curves.png"))).read_info().unwrap();
    let mut pixels = vec![0; picture.output_buffer_size().unwrap()];
    picture.next_frame(&mut pixels).unwrap();
    assert!(pixels.iter().any(|&value| value != pixels[0]));
    sandbox.run("runs show tiny --plot curves.svg").failure(2, ".png");
}
