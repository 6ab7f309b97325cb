//! Forming a group, and its two collective calls.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use tch::{Device, Tensor};

use crate::{Error, Result, ffi};

/// The size of one all-reduce, as in PyTorch's DistributedDataParallel. Buckets travel together.
const BUCKET_BYTES: usize = 25 << 20;
/// How often a waiting call asks whether to give up.
const POLL: Duration = Duration::from_millis(50);

/// A place where ranks find each other. One serves any number of groups, told apart by name.
pub struct Rendezvous {
    address: SocketAddr,
    _server: ffi::Server,
}

/// One rank's place in a group.
#[derive(Clone, Debug)]
pub struct Membership {
    /// The same on every rank, and never used for another group at this rendezvous.
    pub name: String,
    /// The address of a [`Rendezvous`].
    pub rendezvous: SocketAddr,
    /// This rank, below `size`.
    pub rank: usize,
    /// The number of ranks.
    pub size: usize,
    /// The address on which Gloo listens for the other ranks.
    pub own_ip: IpAddr,
    /// Where the tensors are. It chooses between Gloo and NCCL.
    pub device: Device,
    /// How long any one call waits for the other ranks.
    pub timeout: Duration,
}

/// A formed group. Every rank must make the same calls in the same order.
///
/// The calls take their tensor and give it back on success only: an abandoned call may still
/// write to it.
pub struct Group {
    /// `None` only while dropping.
    backend: Option<ffi::Backend>,
}

impl Rendezvous {
    /// Listens on `address` alone; port 0 takes a free one. There is no authentication.
    pub fn bind(address: SocketAddr) -> Result<Self> {
        let listener = TcpListener::bind(address)?;
        let address = listener.local_addr()?;
        Ok(Self { address, _server: ffi::Server::start(listener, address.ip())? })
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Group {
    /// Waits until every rank has joined.
    pub fn join(membership: Membership, give_up: impl Fn() -> bool) -> Result<Self> {
        let (sender, joined) = mpsc::channel();
        thread::Builder::new().name("c10d-join".into()).spawn(move || {
            // A send fails when the caller gave up, and then the group is dropped here.
            sender.send(ffi::Backend::join(&membership)).ok();
        })?;
        loop {
            match joined.recv_timeout(POLL) {
                Ok(backend) => return Ok(Self { backend: Some(backend?) }),
                Err(RecvTimeoutError::Timeout) if !give_up() => {}
                Err(_) => return Err(Error::GaveUp),
            }
        }
    }

    /// The sum over all ranks of a flat tensor. Every rank gets the same bits.
    pub fn sum(&mut self, flat: Tensor, give_up: impl Fn() -> bool) -> Result<Tensor> {
        let bucket = BUCKET_BYTES / flat.f_kind()?.elt_size_in_bytes();
        let buckets = flat.f_view([-1])?.f_split(bucket as i64, 0)?;
        let started = buckets.iter().map(|bucket| self.backend().sum(bucket));
        for work in started.collect::<Result<Vec<_>>>()? {
            finish(work, &give_up)?;
        }
        Ok(flat)
    }

    /// The tensor of rank `root`. The others pass one of the same shape, to be overwritten.
    pub fn broadcast(
        &mut self,
        tensor: Tensor,
        root: usize,
        give_up: impl Fn() -> bool,
    ) -> Result<Tensor> {
        finish(self.backend().broadcast(&tensor, root)?, give_up)?;
        Ok(tensor)
    }

    fn backend(&mut self) -> &mut ffi::Backend {
        self.backend.as_mut().expect("the backend is only taken on drop")
    }
}

impl Drop for Group {
    /// Closes the group on a thread of its own, since that waits for any hung call to time out.
    fn drop(&mut self) {
        let backend = self.backend.take();
        thread::Builder::new().name("c10d-close".into()).spawn(move || drop(backend)).ok();
    }
}

fn finish(mut work: ffi::Work, give_up: impl Fn() -> bool) -> Result<()> {
    while !work.wait(POLL)? {
        if give_up() {
            return Err(Error::GaveUp);
        }
    }
    Ok(())
}
