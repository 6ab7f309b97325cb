//! Named float32 arrays, stored as safetensors.

use std::collections::{BTreeMap, HashMap};

use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};

use crate::{Error, Result};

/// A network's weights, or its optimizer's state, by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Weights(pub BTreeMap<String, Array>);

/// A row-major array.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// As many values as the shape has room for.
    pub values: Vec<f32>,
}

impl Weights {
    /// Reads a safetensors file of float32 arrays.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let file = SafeTensors::deserialize(bytes).map_err(damaged)?;
        let read = |(name, view): (&str, TensorView)| {
            if view.dtype() != Dtype::F32 {
                return Err(Error::Weights(format!("`{name}` is {:?}, not float32", view.dtype())));
            }
            let values =
                view.data().as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
            Ok((name.to_owned(), Array { shape: view.shape().to_vec(), values }))
        };
        file.iter().map(read).collect::<Result<_>>().map(Self)
    }

    /// The safetensors file. Equal weights give equal bytes.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.serialize(None)
    }

    /// The number of values in all the arrays.
    pub fn count(&self) -> usize {
        self.0.values().map(|array| array.values.len()).sum()
    }

    /// Whether no value is NaN or infinite.
    pub fn is_finite(&self) -> bool {
        self.0.values().flat_map(|array| &array.values).all(|value| value.is_finite())
    }

    pub(crate) fn serialize(&self, metadata: Option<HashMap<String, String>>) -> Result<Vec<u8>> {
        let bytes =
            |array: &Array| array.values.iter().flat_map(|value| value.to_le_bytes()).collect();
        let data: Vec<Vec<u8>> = self.0.values().map(bytes).collect();
        let views = self.0.iter().zip(&data).map(|((name, array), data)| {
            TensorView::new(Dtype::F32, array.shape.clone(), data)
                .map(|view| (name, view))
                .map_err(damaged)
        });
        safetensors::serialize(views.collect::<Result<Vec<_>>>()?, metadata).map_err(damaged)
    }
}

pub(crate) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Weights(cause.to_string())
}
