//! A TCP relay that a test can slow down or cut.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{self, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::{Mutex, watch};

/// The speed of a slow relay: about seven steps of the test recipe a second.
const SLOW_BYTES_PER_SECOND: f64 = 160e3;

/// It relays until its runtime ends.
pub(crate) struct Relay {
    pub(crate) address: SocketAddr,
    setting: watch::Sender<Setting>,
}

#[derive(Clone, Default)]
struct Setting {
    target: Option<String>,
    is_slow: bool,
    refused: u64,
}

impl Relay {
    /// A relay that leads nowhere yet.
    pub(crate) fn new(runtime: &Runtime, host: &str) -> Self {
        let listener = runtime.block_on(TcpListener::bind((host, 0))).unwrap();
        let address = listener.local_addr().unwrap();
        let setting = watch::Sender::new(Setting::default());
        let (shared, turn) = (setting.clone(), Arc::new(Mutex::new(())));
        runtime.spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(relay(caller, shared.clone(), turn.clone()));
            }
        });
        Self { address, setting }
    }

    pub(crate) fn lead_to(&self, address: &str) {
        self.setting.send_modify(|setting| setting.target = Some(address.into()));
    }

    /// Closes every connection, and each new one, until [`Relay::lead_to`].
    pub(crate) fn cut(&self) {
        self.setting.send_modify(|setting| setting.target = None);
    }

    /// How many connections came while it was cut.
    pub(crate) fn refused(&self) -> u64 {
        self.setting.borrow().refused
    }

    pub(crate) fn set_slow(&self, is_slow: bool) {
        self.setting.send_modify(|setting| setting.is_slow = is_slow);
    }
}

/// `turn` is held while answers are delayed, so that all connections share one slow line.
async fn relay(
    mut caller: TcpStream,
    setting: watch::Sender<Setting>,
    turn: Arc<Mutex<()>>,
) -> io::Result<()> {
    let Some(target) = setting.borrow().target.clone() else {
        setting.send_modify(|setting| setting.refused += 1);
        return Ok(());
    };
    let mut server = TcpStream::connect(target).await?;
    caller.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let ((mut from_caller, mut to_caller), (mut from_server, mut to_server)) =
        (caller.split(), server.split());
    let answers = async {
        let mut buffer = vec![0; 16 << 10];
        loop {
            let count = from_server.read(&mut buffer).await?;
            if count == 0 {
                return Ok(());
            }
            if setting.borrow().is_slow {
                let _turn = turn.lock().await;
                tokio::time::sleep(Duration::from_secs_f64(count as f64 / SLOW_BYTES_PER_SECOND))
                    .await;
            }
            to_caller.write_all(&buffer[..count]).await?;
        }
    };
    let mut changes = setting.subscribe();
    tokio::select! {
        result = answers => result,
        result = io::copy(&mut from_caller, &mut to_server) => result.map(drop),
        _ = changes.wait_for(|setting| setting.target.is_none()) => Ok(()),
    }
}
