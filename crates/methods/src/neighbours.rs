//! Which places lie near which.

use rfmap_radio::{Bounds, Point};
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

/// An index of places.
pub(crate) struct Neighbours(RTree<GeomWithData<[f64; 2], usize>>);

impl Neighbours {
    pub(crate) fn new(places: &[Point]) -> Self {
        Self(RTree::bulk_load(
            places
                .iter()
                .zip(0..)
                .map(|(place, index)| GeomWithData::new([place.x, place.y], index))
                .collect(),
        ))
    }

    /// The places' indices, nearest to `point` first.
    pub(crate) fn nearest(&self, point: Point) -> impl Iterator<Item = usize> {
        self.0.nearest_neighbor_iter([point.x, point.y]).map(|place| place.data)
    }

    /// The indices of the places within `bounds`.
    pub(crate) fn within(&self, Bounds { min, max }: Bounds) -> impl Iterator<Item = usize> {
        self.0
            .locate_in_envelope(AABB::from_corners([min.x, min.y], [max.x, max.y]))
            .map(|place| place.data)
    }
}

/// Cuts `points` into compact groups, halving each along its longer side until it is
/// `small_enough`, or a single point. A group holds indices.
pub(crate) fn partition(
    points: &[Point],
    small_enough: impl Fn(usize, Bounds) -> bool,
) -> Vec<(Vec<usize>, Bounds)> {
    let (mut open, mut groups) = (vec![(0..points.len()).collect::<Vec<_>>()], Vec::new());
    while let Some(mut group) = open.pop() {
        let Some(bounds) = Bounds::around(group.iter().map(|&index| points[index])) else {
            continue;
        };
        if group.len() == 1 || small_enough(group.len(), bounds) {
            groups.push((group, bounds));
            continue;
        }
        let along = |index: usize| {
            if bounds.width() >= bounds.height() { points[index].x } else { points[index].y }
        };
        let half = group.len() / 2;
        group.select_nth_unstable_by(half, |&a, &b| along(a).total_cmp(&along(b)).then(a.cmp(&b)));
        open.extend([group.split_off(half), group]);
    }
    groups
}
