//! The `rfmap.v1` gRPC definitions.

/// The messages, clients and servers generated from `rfmap/v1/*.proto`.
#[allow(missing_docs, clippy::all, reason = "generated code")]
pub mod v1 {
    tonic::include_proto!("rfmap.v1");
}

/// The encoded descriptors of [`v1`], for server reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
