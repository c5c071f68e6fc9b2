//! Streaming an object to its sinks.

use std::fmt;
use std::io::{self, Seek, SeekFrom, Write};

use lrcodec::Codec;

use crate::encoder::{Extent, ObjectEncoder};
use crate::error::{Error, Result};
use crate::seek::seek;

/// Streams an object to `n` sinks, one for each shard, in bounded memory.
///
/// The shards can be read only after [`finish`](Self::finish), which writes their labels. Once a
/// sink has failed, every later call fails too. Syncing the sinks is left to the caller.
pub struct Writer<W> {
    encoder: ObjectEncoder,
    sinks: Writers<W>,
}

struct Writers<W> {
    all: Vec<W>,
    failed: Option<usize>,
}

impl<W: Write + Seek> Writer<W> {
    /// Starts the shards. Sink `i` gets shard `i`. A [weak](lrcodec::Code::is_weak) matrix is refused.
    ///
    /// A [`Reader`](crate::Reader) looks for a shard at offset 0, so a sink at any other position
    /// is refused with [`Error::Sink`], before any is written. A sink need not be empty: what it
    /// holds past the shard's end stays there, and a reader ignores it.
    pub fn new(codec: &Codec, sinks: Vec<W>) -> Result<Self> {
        let (n, given) = (codec.code().n(), sinks.len());
        if given != n {
            return Err(Error::invalid(format_args!(
                "expected {n} sinks, got {given}"
            )));
        }
        let encoder = ObjectEncoder::new(codec)?;
        let mut sinks = Writers {
            all: sinks,
            failed: None,
        };
        (0..n).try_for_each(|shard| sinks.with(shard, check_at_start))?;
        let blank_label = vec![0; encoder.label_len()];
        (0..n).try_for_each(|shard| sinks.with(shard, |sink| sink.write_all(&blank_label)))?;
        Ok(Self { encoder, sinks })
    }

    /// Writes the last stripes and the labels. Returns the sinks, flushed and at their shards' ends.
    pub fn finish(self) -> Result<Vec<W>> {
        let mut sinks = self.sinks;
        let (object, extents) = self.encoder.finish()?;
        let (headers, rest): (Vec<_>, _) = extents.into_iter().partition(|e| e.offset == 0);
        sinks.append(&rest)?;
        for Extent { shard, bytes, .. } in headers {
            sinks.with(shard, |sink| {
                let end = seek(sink, SeekFrom::Current(0))?;
                seek(sink, SeekFrom::Current(-(object.shard_len() as i64)))?;
                sink.write_all(&bytes)?;
                // A file that was opened for appending ignores the seek.
                if seek(sink, SeekFrom::Current(0))? >= end {
                    return Err(io::Error::other("it does not write where it was sought to"));
                }
                seek(sink, SeekFrom::Start(end))?;
                sink.flush()
            })?;
        }
        Ok(sinks.all)
    }
}

fn check_at_start(sink: &mut impl Seek) -> io::Result<()> {
    match seek(sink, SeekFrom::Current(0))? {
        0 => Ok(()),
        position => Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            format!("it is at position {position}, but a shard must start at 0"),
        )),
    }
}

impl<W: Write> Writers<W> {
    fn append(&mut self, extents: &[Extent]) -> Result<()> {
        self.check()?;
        (extents.iter()).try_for_each(|e| self.with(e.shard, |sink| sink.write_all(&e.bytes)))
    }

    fn with(&mut self, shard: usize, action: impl FnOnce(&mut W) -> io::Result<()>) -> Result<()> {
        self.check()?;
        action(&mut self.all[shard]).map_err(|cause| {
            self.failed = Some(shard);
            Error::Sink { shard, cause }
        })
    }

    fn check(&self) -> Result<()> {
        self.failed.map_or(Ok(()), |shard| {
            let cause = io::Error::other("it failed earlier");
            Err(Error::Sink { shard, cause })
        })
    }
}

impl<W: Write + Seek> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(self.encoder.room());
        self.sinks.append(&self.encoder.push(&bytes[..len])?)?;
        Ok(len)
    }

    /// Flushes the sinks. Bytes that wait for more to fill their stripes go on waiting.
    fn flush(&mut self) -> io::Result<()> {
        Ok((0..self.sinks.all.len()).try_for_each(|shard| self.sinks.with(shard, W::flush))?)
    }
}

impl<W> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("encoder", &self.encoder)
            .field("failed_sink", &self.sinks.failed)
            .finish_non_exhaustive()
    }
}
