//! The families of autoencoders.
//!
//! Fields are float32 `[field][row][column]`, in log power relative to the strongest reading.

mod guided;
mod paper;

use rfmap_radio::Shape;
use rfmap_recipe::{Architecture, NetworkSpec};
use tch::Tensor;

use crate::Result;
use crate::layers::{Layers, Layout};

/// An encoder from readings to latents, and a decoder from latents to fields.
pub(crate) trait Autoencoder: Send {
    fn layout(&self) -> Layout;

    /// The channels, rows and columns of the latent of a field of `shape`.
    fn latent_size(&self, shape: Shape) -> [i64; 3];

    /// `readings` is NaN where nothing was sensed.
    fn encode(&self, layers: &Layers, readings: &Tensor, guess: &Tensor) -> Result<Tensor>;

    fn decode(&self, layers: &Layers, latents: &Tensor, guess: &Tensor) -> Result<Tensor>;
}

pub(crate) fn autoencoder(spec: &NetworkSpec) -> Box<dyn Autoencoder> {
    match spec.architecture {
        Architecture::Guided => Box::new(guided::Guided(spec.clone())),
        Architecture::Paper => Box::new(paper::Paper(spec.clone())),
    }
}

/// 1 where there is a reading, and 0 elsewhere.
fn mask(readings: &Tensor) -> Result<Tensor> {
    Ok(readings.f_eq_tensor(readings)?.f_to_kind(tch::Kind::Float)?)
}
