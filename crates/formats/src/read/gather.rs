//! Averages readings by place and bin, in memory that follows their number and not the rows'.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use ndarray::Array2;

use crate::{Bin, Error, Location, Result, limits};

/// The readings so far.
#[derive(Default)]
pub(super) struct Gather {
    places: Vec<Place>,
    place_index: HashMap<[u64; 2], usize>,
    bins: Vec<Bin>,
    bin_index: HashMap<u64, usize>,
    /// By place, bin and transmitter.
    heard: HashMap<(usize, usize, u64), Mean>,
    repeats: usize,
}

/// The readings of a whole file, with places from south to north.
pub(super) struct Gathered {
    pub(super) coordinates: Vec<[f64; 2]>,
    pub(super) locations: Vec<Location>,
    pub(super) bins: Vec<Bin>,
    pub(super) power: Array2<f64>,
    pub(super) repeats: usize,
}

struct Place {
    coordinates: [f64; 2],
    location: Location,
    means: Vec<Mean>,
}

/// A running mean of linear power, which equal repeats leave exactly as it is.
#[derive(Clone, Copy, Default)]
struct Mean {
    power: f64,
    count: u64,
}

impl Gather {
    /// The index of a place, which is new if no row has had these coordinates.
    pub(super) fn place(&mut self, coordinates: [f64; 2], location: Location) -> Result<usize> {
        match self.place_index.entry(coordinates.map(f64::to_bits)) {
            Entry::Occupied(known) => return Ok(*known.get()),
            Entry::Vacant(new) => new.insert(self.places.len()),
        };
        self.places.push(Place { coordinates, location, means: Vec::new() });
        self.check_limits().map(|()| self.places.len() - 1)
    }

    pub(super) fn add_bin(&mut self, bin: Bin) -> Result<usize> {
        self.bins.push(bin);
        self.check_limits().map(|()| self.bins.len() - 1)
    }

    /// The index of the bin at a frequency.
    pub(super) fn bin_at(&mut self, hz: f64) -> Result<usize> {
        match self.bin_index.entry(hz.to_bits()) {
            Entry::Occupied(known) => return Ok(*known.get()),
            Entry::Vacant(new) => new.insert(self.bins.len()),
        };
        self.add_bin(Bin::at_frequency(hz))
    }

    pub(super) fn label(&self, bin: usize) -> &str {
        &self.bins[bin].label
    }

    #[inline]
    pub(super) fn add(&mut self, place: usize, bin: usize, power: f64) {
        self.repeats += usize::from(self.mean(place, bin).add(power));
    }

    /// Adds what was heard of one transmitter. Its repeats are averaged, and the others' added.
    pub(super) fn add_from(
        &mut self,
        transmitter: u64,
        place: usize,
        bin: usize,
        power: f64,
    ) -> Result<()> {
        let mean = self.heard.entry((place, bin, transmitter)).or_default();
        let before = mean.power;
        self.repeats += usize::from(mean.add(power));
        let change = mean.power - before;
        let total = self.mean(place, bin);
        *total = Mean { power: (total.power + change).max(0.0), count: 1 };
        self.check_limits()
    }

    /// Leaves out the places with no reading. The order of the rows leaves no trace.
    pub(super) fn finish(mut self, sort_bins: bool) -> Gathered {
        self.places.retain(|place| !place.means.is_empty());
        self.places.sort_unstable_by(|a, b| {
            a.coordinates[1]
                .total_cmp(&b.coordinates[1])
                .then(a.coordinates[0].total_cmp(&b.coordinates[0]))
        });
        let mut order: Vec<usize> = (0..self.bins.len()).collect();
        if sort_bins {
            order.sort_by_cached_key(|&bin| sort_key(&self.bins[bin]));
        }
        let power = Array2::from_shape_fn((self.places.len(), order.len()), |(place, bin)| {
            self.places[place]
                .means
                .get(order[bin])
                .filter(|mean| mean.count > 0)
                .map_or(f64::NAN, |mean| mean.power)
        });
        Gathered {
            coordinates: self.places.iter().map(|place| place.coordinates).collect(),
            locations: self.places.iter().map(|place| place.location).collect(),
            bins: order.iter().map(|&bin| self.bins[bin].clone()).collect(),
            power,
            repeats: self.repeats,
        }
    }

    fn mean(&mut self, place: usize, bin: usize) -> &mut Mean {
        let means = &mut self.places[place].means;
        if means.len() <= bin {
            means.resize(self.bins.len(), Mean::default());
        }
        &mut means[bin]
    }

    fn check_limits(&self) -> Result<()> {
        let (places, bins) = (self.places.len(), self.bins.len());
        let cause = if places > limits::PLACES {
            format!("there are more than {} distinct places", limits::PLACES)
        } else if bins > limits::BINS {
            format!("there are more than {} bins", limits::BINS)
        } else if (places * bins).max(self.heard.len()) > limits::VALUES {
            format!("{places} places with {bins} bins make more than {} values", limits::VALUES)
        } else {
            return Ok(());
        };
        Err(Error::too_large(cause + ": split the file by area or by band"))
    }
}

impl Mean {
    /// Returns whether the reading is a repeat.
    fn add(&mut self, power: f64) -> bool {
        self.count += 1;
        self.power = if self.count == 1 {
            power
        } else {
            self.power + (power - self.power) / self.count as f64
        };
        self.count > 1
    }
}

/// By frequency, and then by label with `ch2` before `ch10`.
fn sort_key(bin: &Bin) -> (Option<u64>, String, usize, String) {
    let stem = bin.label.trim_end_matches(|c: char| c.is_ascii_digit());
    (bin.frequency_hz.map(f64::to_bits), stem.to_owned(), bin.label.len(), bin.label.clone())
}
