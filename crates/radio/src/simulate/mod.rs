//! Seeded simulation of radio maps: path loss, shadowing, spectra, masks and noise.

mod mask;
mod path_loss;
mod scene;
mod shadowing;
mod spectrum;

pub use mask::Mask;
pub use path_loss::PathLoss;
use rand::{RngExt, SeedableRng};
pub use scene::{Noise, Scenario, Scene};
pub use shadowing::{Shadowing, Shadows};
pub use spectrum::Occupancy;

/// The generator behind every simulation. Its output is the same on every platform.
pub type Generator = rand_xoshiro::Xoshiro256PlusPlus;

/// An independent generator for each distinct `path`, such as `[seed, purpose, index]`.
pub fn generator(path: &[u64]) -> Generator {
    path.iter().fold(Generator::seed_from_u64(0), |mut parent, &step| {
        Generator::seed_from_u64(parent.random::<u64>() ^ step)
    })
}

/// A uniform draw between two ends, which may be equal.
pub fn uniform(rng: &mut Generator, [low, high]: [f64; 2]) -> f64 {
    low + (high - low) * rng.random::<f64>()
}
