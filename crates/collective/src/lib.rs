//! A safe wrapper of libtorch's c10d process groups: Gloo on the CPU, NCCL on a GPU.
//!
//! c10d notices a dead peer at once, but a hung one only at its timeout. So every call that waits
//! takes a `give_up` test, and the caller can leave a group as soon as it knows better.

#[allow(unsafe_code)]
mod ffi;
mod group;

pub use group::{Group, Membership, Rendezvous};

/// Why a group could not form, or could not finish a call. The group is of no use afterwards.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The caller's `give_up` test came true.
    #[error("gave up waiting for the other ranks")]
    GaveUp,
    /// c10d reported a failure, usually a lost peer or a timeout.
    #[error("{0}")]
    Backend(String),
    /// A socket or a thread could not be made.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// A tensor could not be split into buckets.
    #[error(transparent)]
    Tensor(#[from] tch::TchError),
}

/// The result of a collective call.
pub type Result<T> = std::result::Result<T, Error>;
