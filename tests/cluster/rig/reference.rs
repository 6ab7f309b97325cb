//! What an undisturbed run ends with, worked out by a plain loop with no cluster at all.

use std::sync::OnceLock;

use rfmap_neural::{Device, Learner};
use rfmap_recipe::{Recipe, Sampler, Split, Weights};

/// The distance that rounding may cause, as a share of the way from the initial weights to the
/// final ones. A test shows that one wrong sample in the whole run causes more.
const ROUNDING: f64 = 1e-4;

/// The end of a run.
#[derive(PartialEq)]
pub(crate) struct Trained {
    pub(crate) weights: Weights,
    pub(crate) optimizer: Weights,
}

pub(crate) fn recipe() -> Recipe {
    Recipe::from_toml(include_str!("../recipe.toml")).unwrap()
}

/// Trains on one thread, adding up each step's gradient from `ranks` shares. `source` gives the
/// index of the sample to use in each index's place.
pub(crate) fn train(recipe: &Recipe, ranks: u64, source: impl Fn(u64) -> u64) -> Trained {
    rfmap_neural::set_threads(1);
    let sampler = Sampler::new(recipe.clone()).unwrap();
    let mut learner = Learner::new(recipe, Device::Cpu).unwrap();
    let batch = recipe.training.batch as u64;
    for step in 0..recipe.training.steps {
        let edge = |rank| step * batch + batch * rank / ranks;
        let shares = (0..ranks).map(|rank| {
            let mut samples = sampler.draw(Split::Training, edge(rank)..edge(rank + 1)).unwrap();
            for (row, index) in
                samples.indices().enumerate().filter(|&(_, index)| source(index) != index)
            {
                let other =
                    sampler.draw(Split::Training, source(index)..source(index) + 1).unwrap();
                samples.truth.row_mut(row).assign(&other.truth.row(0));
                samples.readings.row_mut(row).assign(&other.readings.row(0));
                samples.guess.row_mut(row).assign(&other.guess.row(0));
            }
            learner.gradient(&samples).unwrap()
        });
        let gradient = shares.reduce(|sum, share| sum + share).unwrap();
        learner.apply(&gradient).unwrap();
    }
    Trained { weights: learner.weights().unwrap(), optimizer: learner.optimizer_state().unwrap() }
}

/// Asserts the very bits of an undisturbed run on one rank or two. The sum of three depends on
/// their order.
#[track_caller]
pub(crate) fn assert_identical(trained: &Trained, ranks: usize) {
    let expected = undisturbed(ranks);
    assert!(trained == expected, "it is {:e} from an undisturbed run", trained.distance(expected));
}

#[track_caller]
pub(crate) fn assert_within_rounding(trained: &Trained) {
    let distance = trained.distance(undisturbed(1));
    assert!(distance < ROUNDING, "it is {distance:e} from an undisturbed run");
}

impl Trained {
    fn distance(&self, expected: &Self) -> f64 {
        let initial = Learner::new(&recipe(), Device::Cpu).unwrap().weights().unwrap();
        let values = |weights: &Weights| -> Vec<f32> {
            weights.0.values().flat_map(|array| array.values.clone()).collect()
        };
        let away = |weights| {
            let pairs = values(weights).into_iter().zip(values(&expected.weights));
            pairs.map(|(a, b)| f64::from(a - b).powi(2)).sum::<f64>().sqrt()
        };
        away(&self.weights) / away(&initial)
    }
}

pub(crate) fn undisturbed(ranks: usize) -> &'static Trained {
    static RUNS: [OnceLock<Trained>; 2] = [const { OnceLock::new() }; 2];
    RUNS[ranks - 1].get_or_init(|| train(&recipe(), ranks as u64, |index| index))
}
