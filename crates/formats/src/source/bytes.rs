//! Opens a file or standard input, unwraps gzip, and tells containers apart by their first bytes.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::os::unix::fs::FileExt;
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::{Error, Result};

const HEAD_BYTES: u64 = 64;

/// The kinds of file that hold tables.
#[derive(Clone, Copy)]
pub(super) enum Container {
    Text,
    Workbook,
    Parquet,
    Arrow,
}

/// A file's decompressed bytes, up to a limit.
pub(super) struct Input {
    pub(super) container: Container,
    pub(super) gzip: bool,
    /// The first bytes, which `reader` yields too.
    pub(super) head: Vec<u8>,
    pub(super) reader: Box<dyn Read>,
    /// The same bytes, if they can be read in any order.
    file: Option<File>,
}

impl Input {
    pub(super) fn open(path: &Path, max_bytes: u64) -> Result<Self> {
        let (raw, file): (Box<dyn Read>, _) = if path == Path::new("-") {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            check_size(metadata.len(), max_bytes)?;
            (Box::new(file.try_clone()?), metadata.is_file().then_some(file))
        };
        let (head, reader) = peek(Limited { inner: raw, read: 0, max_bytes })?;
        if !head.starts_with(&[0x1f, 0x8b]) {
            return Ok(Self { container: container(&head)?, gzip: false, head, reader, file });
        }
        if let Some(size) = file.as_ref().and_then(declared_size) {
            check_size(size, max_bytes)?;
        }
        let (head, reader) =
            peek(Limited { inner: Gzip(MultiGzDecoder::new(reader)), read: 0, max_bytes })?;
        Ok(Self { container: container(&head)?, gzip: true, head, reader, file: None })
    }

    /// The bytes as a file, by way of a temporary one if they come from a pipe or from gzip.
    pub(super) fn into_file(mut self) -> Result<File> {
        let mut file = match self.file {
            Some(file) => file,
            None => {
                let mut spool = tempfile::tempfile()?;
                io::copy(&mut self.reader, &mut spool)?;
                spool
            }
        };
        file.rewind()?;
        Ok(file)
    }
}

pub(super) fn check_size(bytes: u64, max_bytes: u64) -> Result<()> {
    if bytes <= max_bytes {
        return Ok(());
    }
    let limit = max_bytes as f64 / f64::from(1 << 20);
    Err(Error::too_large(format!(
        "the file holds more than {limit} MiB once decompressed; --max-input-mib raises the limit"
    )))
}

fn peek(mut reader: impl Read + 'static) -> Result<(Vec<u8>, Box<dyn Read>)> {
    let mut head = Vec::with_capacity(2 * HEAD_BYTES as usize);
    reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

fn container(head: &[u8]) -> Result<Container> {
    let refuse =
        |kind: &str, remedy: &str| Err(Error::malformed(format!("this is {kind}: {remedy}")));
    match head {
        [b'P', b'K', 3, 4, ..] => Ok(Container::Workbook),
        [b'P', b'A', b'R', b'1', ..] => Ok(Container::Parquet),
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] | [0xff, 0xff, 0xff, 0xff, ..] => {
            Ok(Container::Arrow)
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            refuse("an old or encrypted Excel workbook", "save it as plain .xlsx or .csv")
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            refuse("UTF-32 text", "save it as UTF-8")
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..]
        | [0xfd, b'7', b'z', b'X', ..]
        | [b'B', b'Z', b'h', _, b'1', b'A', ..]
        | [0x1f, 0x8b, ..] => refuse(
            "compressed with something other than one layer of gzip",
            "decompress it into standard input (`-`)",
        ),
        [b'S', b'D', b'R', b'F', b'F', ..] => {
            refuse("a binary soapy_power log", "record with `-F rtl_power`")
        }
        _ => Ok(Container::Text),
    }
}

/// The size in a gzip trailer, if it is as far beyond the file's own as only a bomb's is. A file
/// that was cut short ends in arbitrary bytes, and is left for the decoder to report.
fn declared_size(file: &File) -> Option<u64> {
    let (length, mut trailer) = (file.metadata().ok()?.len(), [0; 4]);
    file.read_exact_at(&mut trailer, length.checked_sub(4)?).ok()?;
    let size = u64::from(u32::from_le_bytes(trailer));
    (100..=1032).contains(&(size / length)).then_some(size)
}

struct Limited<R> {
    inner: R,
    read: u64,
    max_bytes: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.read += count as u64;
        check_size(self.read, self.max_bytes).map_err(io::Error::other)?;
        Ok(count)
    }
}

/// A decoder whose errors say that they are gzip's.
struct Gzip(MultiGzDecoder<Box<dyn Read>>);

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::InvalidInput
            | io::ErrorKind::InvalidData
            | io::ErrorKind::UnexpectedEof => io::Error::other(Error::malformed(format!(
                "the gzip data is damaged or cut short: {error}"
            ))),
            _ => error,
        })
    }
}
