//! How far an estimate lies from the truth.

use crate::RadioMap;

/// The squared reconstruction error, `‖estimate − truth‖² / ‖truth‖²`, of two maps with the same
/// cells and bins. It is worked out from the factors, without expanding either map.
pub fn sre(truth: &RadioMap, estimate: &RadioMap) -> f64 {
    let energy = inner_product(truth, truth);
    let error = energy - 2.0 * inner_product(truth, estimate) + inner_product(estimate, estimate);
    error.max(0.0) / energy
}

/// The middle value, or the upper of the two middle ones. Zero if there are none.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The value that the share `below` of the values lie under. Zero if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, below: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let rank = ((values.len() as f64 * below) as usize).min(last);
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// The index of the first of the largest values. Zero if there are none.
pub fn argmax(values: impl IntoIterator<Item = f64>) -> usize {
    let keep = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f64::NEG_INFINITY), keep).0
}

fn inner_product(a: &RadioMap, b: &RadioMap) -> f64 {
    let fields = a.fields().mapv(f64::from).dot(&b.fields().mapv(f64::from).t());
    (fields * a.spectra().dot(&b.spectra().t())).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::Scenario;

    #[test]
    fn sre_equals_its_definition() {
        let [truth, other] = [1, 2].map(|seed| Scenario::default().draw(seed).unwrap().truth);
        let [full, other_full] = [&truth, &other].map(|map| map.expand(0..51 * 51));
        let expected = (&other_full - &full).pow2().sum() / full.pow2().sum();
        assert!((sre(&truth, &other) - expected).abs() < 1e-9);
    }
}
