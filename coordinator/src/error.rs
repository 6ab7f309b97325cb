//! Why a call is refused, and its gRPC status.

use rfmap_store::{Name, RunState};
use tonic::{Code, Status};

pub(crate) type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("{field}: {reason}")]
    Invalid { field: &'static str, reason: String },
    #[error(
        "run {run} exists with a different {what}: repeat its command as it was, or choose another name"
    )]
    Differs { run: Name, what: &'static str },
    #[error("run {run} has {state}, so it cannot be {verb}")]
    Ended { run: Name, state: RunState, verb: &'static str },
    #[error("run {run} has done {done} steps, which is more than the {asked} asked for")]
    AlreadyFurther { run: Name, done: u64, asked: u64 },
    #[error("this coordinator was started for run {0} alone")]
    Dedicated(Name),
    #[error("the coordinator has its limit of {limit} {what}")]
    Full { what: &'static str, limit: usize },
    #[error(transparent)]
    Store(#[from] rfmap_store::Error),
}

impl Error {
    pub(crate) fn invalid(field: &'static str, reason: impl ToString) -> Self {
        Self::Invalid { field, reason: reason.to_string() }
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        use rfmap_store::Error as Stored;
        let code = match &error {
            Error::Invalid { .. } => Code::InvalidArgument,
            Error::Differs { .. } | Error::Store(Stored::RunExists(_)) => Code::AlreadyExists,
            Error::Full { .. } => Code::ResourceExhausted,
            Error::Store(Stored::NoRun(_)) => Code::NotFound,
            Error::Store(Stored::Unavailable { .. }) => Code::Unavailable,
            Error::Store(Stored::Damaged { .. }) => Code::DataLoss,
            Error::Ended { .. }
            | Error::AlreadyFurther { .. }
            | Error::Dedicated(_)
            | Error::Store(_) => Code::FailedPrecondition,
        };
        Self::new(code, error.to_string())
    }
}
