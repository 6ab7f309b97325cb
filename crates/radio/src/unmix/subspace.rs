//! Draft.
use ndarray::ArrayView2;
/// Draft.
pub struct Subspace(usize);
impl Subspace {
    /// Draft.
    pub fn find(power: ArrayView2<f64>, _: Option<usize>) -> crate::Result<Self> {
        super::hysime(power).map(Self)
    }
    /// Draft.
    pub fn count(&self) -> usize {
        self.0
    }
}
