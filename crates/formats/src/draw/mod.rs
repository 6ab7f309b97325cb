//! Pictures: heat maps and line charts, as PNG.

mod canvas;
pub mod chart;
mod heat;

pub(crate) use heat::heat_map;
