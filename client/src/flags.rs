//! The flags, and the parsers of values, that several commands share.

mod member;
mod read;
mod store;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rfmap_radio::{Grid, Method};

pub(crate) use self::member::MemberArgs;
pub(crate) use self::read::ReadArgs;
pub(crate) use self::store::StoreArgs;

/// Parses a method's name, and lists the names in the help.
pub(crate) fn method() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.map(Method::name)).try_map(|name| name.parse::<Method>())
}

/// Parses the side of a cell.
pub(crate) fn cell(text: &str) -> Result<f64, &'static str> {
    let is_length = |metres: &f64| (Grid::MIN_CELL_M..=Grid::MAX_COORDINATE_M).contains(metres);
    text.parse().ok().filter(is_length).ok_or("expected a positive length in metres")
}
