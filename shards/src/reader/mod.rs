//! Reading an object from its sources.

mod open;
mod sources;

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};

use crate::batch::ShardMap;
use crate::error::{Error, Result};
use crate::fetch::Fetch;
use crate::object::Object;
use sources::Readers;

/// Reads any range of an object from any of its shards that suffice, in bounded memory.
///
/// A read takes only the blocks that it touches from the sources, and where one of those is bad,
/// the blocks of its repair plan. Every block is checked. If all of the object is read in order,
/// its hash is checked too, before the last bytes are returned.
///
/// Only when a stripe cannot be solved does it search the sources, once each, for blocks that have
/// been displaced. If that fails too, the read fails, and other ranges can still be read.
///
/// A source that fails four reads in a row is from then on asked only where the others do not
/// suffice.
///
/// ```
/// # use std::io::{Cursor, Read, Seek, SeekFrom, Write};
/// # let data: Vec<u8> = (0..200_000).map(|i| (i % 251) as u8).collect();
/// # let mut writer = lrcodec_shards::Writer::new(&"4+2".parse()?, vec![Cursor::new(vec![]); 6])?;
/// # writer.write_all(&data)?;
/// # let mut shards = writer.finish()?;
/// shards[1].get_mut()[1000] ^= 1;
/// let mut reader = lrcodec_shards::Reader::open(shards)?;
/// let mut bytes = [0; 100];
/// reader.seek(SeekFrom::Start(5000))?;
/// reader.read_exact(&mut bytes)?;
/// assert_eq!(bytes, data[5000..5100]);
/// assert_eq!(reader.damaged(), [1]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Reader<R> {
    sources: Readers<R>,
    map: ShardMap,
    fetch: Fetch,
    position: u64,
    /// The latest output, and where in the object it starts.
    buffer: Vec<u8>,
    buffer_start: u64,
}

impl<R: Read + Seek> Reader<R> {
    /// Reads the labels of the sources, each of which should be a shard from its offset 0.
    ///
    /// They may be any shards in any order, with copies, and from several runs that encoded the
    /// same bytes in the same way. Sources that fail, or hold junk or an older object, are passed
    /// over. It never takes an object unless all others in the sources are known to be older, and
    /// fails with [`Error::Ambiguous`] if their order is unknown, or if the newest has too few
    /// shards and an older one has enough.
    ///
    /// Bytes after a whole shard are ignored. Labels away from a source's ends do not name the
    /// object, since they may be part of its bytes. A source that cannot seek to its end now is
    /// left out for as long as this reader lives.
    pub fn open(sources: Vec<R>) -> Result<Self> {
        Self::choosing(sources, None)
    }

    /// Like [`open`](Self::open), but reads `object`, whatever else the sources hold.
    ///
    /// [`Object::from_label`] makes one from either end of any of its shards.
    pub fn open_object(sources: Vec<R>, object: &Object) -> Result<Self> {
        Self::choosing(sources, Some(object))
    }

    fn choosing(sources: Vec<R>, wanted: Option<&Object>) -> Result<Self> {
        let mut sources = Readers::new(sources);
        let (object, map) = open::open(&mut sources, wanted)?;
        let mut fetch = object.read(0..object.len())?;
        map.absent().try_for_each(|shard| fetch.avoid(shard))?;
        Ok(Self {
            sources,
            map,
            fetch,
            position: 0,
            buffer: Vec::new(),
            buffer_start: 0,
        })
    }

    /// Fills the buffer with up to `len` bytes from the position, and the rest of their last block.
    fn refill(&mut self, len: usize) -> Result<()> {
        let end = (self.position.saturating_add(len as u64)).min(self.object().len());
        self.fetch.left = self.position..self.object().encoding.block_end(end - 1);
        self.sources.begin_read();
        loop {
            let want = self.fetch.move_window();
            (self.map).recover(&mut self.fetch.window, &want, &mut self.sources)?;
            match self.fetch.next_bytes() {
                Ok(bytes) => {
                    (self.buffer, self.buffer_start) = (bytes, self.position);
                    return Ok(());
                }
                Err(loss @ Error::Unrecoverable { .. }) => {
                    if !self.resume_sources() {
                        return Err(self.give_up(loss));
                    }
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Gives the suspended sources another chance at this read. Returns whether there are any.
    fn resume_sources(&mut self) -> bool {
        let resumed = self.sources.resume();
        for &index in &resumed {
            self.map.forget_search(index);
            self.forget_blocks();
        }
        !resumed.is_empty()
    }

    fn forget_blocks(&mut self) {
        (self.fetch.window).start(self.fetch.object.encoding.batch(0, 0));
    }

    /// Reports a loss as the work limit or read error behind it, if any. The next read starts
    /// afresh.
    fn give_up(&mut self, loss: Error) -> Error {
        let error = match self.map.unfinished_search(&self.fetch.window) {
            Some((index, _)) => Error::limit(format_args!(
                "the search for displaced blocks in source {index} stopped at its work limit; \
                 without them, {loss}"
            )),
            None => loss,
        };
        self.forget_blocks();
        for &index in self.sources.failures.keys() {
            self.map.forget_search(index);
        }
        self.sources.read_error_or(error)
    }

    fn buffered(&self) -> &[u8] {
        let skipped = self.position.checked_sub(self.buffer_start);
        let rest = skipped.and_then(|skipped| self.buffer.get(usize::try_from(skipped).ok()?..));
        rest.unwrap_or_default()
    }
}

impl<R> Reader<R> {
    /// The object's length, hash and code.
    pub fn object(&self) -> &Object {
        &self.fetch.object
    }

    /// The sources that are known so far not to be whole shards of the object, or to have failed,
    /// as their indexes in the list that was given, ascending.
    pub fn damaged(&self) -> Vec<usize> {
        self.sources.damaged.iter().copied().collect()
    }

    /// Gives the sources back, in their order.
    pub fn into_inner(self) -> Vec<R> {
        self.sources.all
    }
}

impl<R: Read + Seek> Read for Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.buffered().is_empty() && !buffer.is_empty() && self.position < self.object().len() {
            self.refill(buffer.len())?;
        }
        let len = self.buffered().read(buffer)?;
        self.position += len as u64;
        Ok(len)
    }
}

/// Seeking reads nothing. As in a file, a position past the end is allowed, and has no bytes.
impl<R: Read + Seek> Seek for Reader<R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(distance) => self.object().len().checked_add_signed(distance),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
        };
        let refusal = || Error::invalid("cannot seek before the start, or past 2^64 bytes");
        self.position = position.ok_or_else(refusal)?;
        Ok(self.position)
    }
}

impl<R> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("object", self.object())
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}
