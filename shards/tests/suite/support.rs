//! Encoded objects, and disks that count and fail.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::rc::Rc;

use lrcodec::Codec;
use lrcodec_shards::{Error, Reader, Writer};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

pub const BLOCK: usize = 4096;
pub const RECORD: usize = BLOCK + 8;

pub fn cases(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub fn noise(len: usize, seed: &str) -> Vec<u8> {
    let mut bytes = vec![0; len];
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(seed.as_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    bytes
}

pub struct Sample {
    pub codec: Codec,
    pub data: Vec<u8>,
    pub shards: Vec<Vec<u8>>,
}

/// Specs with units of 1, 2 and 64 bytes, and lengths around a block, a stripe and a batch.
pub fn spec_and_len() -> impl Strategy<Value = (&'static str, usize)> {
    let specs = [
        "2+1",
        "4+2",
        "12+2+2",
        "lrc:k=4,groups=2,globals=2,q=65536",
        "perfect:q=2,m=4",
    ];
    let round = (1..40usize, 0..3usize).prop_map(|(count, off)| count * 4 * BLOCK + off - 1);
    (
        proptest::sample::select(specs.to_vec()),
        prop_oneof![0..100usize, 0..900_000usize, round],
    )
}

impl Sample {
    pub fn new(spec: &str, len: usize) -> Self {
        Self::of(spec, noise(len, spec))
    }

    pub fn of(spec: &str, data: Vec<u8>) -> Self {
        let codec: Codec = spec.parse().unwrap();
        let sinks = vec![Cursor::new(Vec::new()); codec.code().n()];
        let mut writer = Writer::new(&codec, sinks).unwrap();
        writer.write_all(&data).unwrap();
        let shards = writer.finish().unwrap().into_iter().map(Cursor::into_inner);
        Self {
            shards: shards.collect(),
            codec,
            data,
        }
    }

    pub fn label_len(&self) -> usize {
        118 + self.codec.code().spec().unwrap().len()
    }

    pub fn stripe_len(&self) -> usize {
        self.codec.code().k() * BLOCK
    }

    /// Where a stripe's record lies in every shard.
    pub fn record(&self, stripe: usize) -> Range<usize> {
        let start = self.label_len() + stripe * RECORD;
        start..(start + RECORD).min(self.shards[0].len() - self.label_len())
    }

    /// The stripe and the shard of each block that holds some of `range`, by the format's page.
    pub fn touched(&self, range: Range<usize>) -> BTreeSet<(usize, usize)> {
        let block_of = |offset: usize| {
            let stripe = offset / self.stripe_len();
            let block_len = self.record(stripe).len() - 8;
            (stripe, offset % self.stripe_len() / block_len)
        };
        let (first, last) = match range.is_empty() {
            true => return BTreeSet::new(),
            false => (block_of(range.start), block_of(range.end - 1)),
        };
        let k = self.codec.code().k();
        let all = (first.0..=last.0).flat_map(|stripe| (0..k).map(move |shard| (stripe, shard)));
        all.filter(|block| (first..=last).contains(block)).collect()
    }
}

pub fn open(shards: &[Vec<u8>]) -> Result<Reader<Cursor<&Vec<u8>>>, Error> {
    Reader::open(shards.iter().map(Cursor::new).collect())
}

pub fn read_all(mut reader: impl Read) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let result = reader.read_to_end(&mut bytes);
    result.map(|_| bytes).map_err(|e| e.downcast().unwrap())
}

pub fn read_range(reader: &mut (impl Read + Seek), range: Range<usize>) -> Result<Vec<u8>, Error> {
    let mut bytes = vec![0; range.len()];
    reader.seek(SeekFrom::Start(range.start as u64)).unwrap();
    let result = reader.read_exact(&mut bytes);
    result.map(|()| bytes).map_err(|e| e.downcast().unwrap())
}

#[track_caller]
pub fn assert_reads(shards: &[Vec<u8>], data: &[u8]) {
    assert!(
        read_all(open(shards).unwrap()).unwrap() == data,
        "wrong bytes"
    );
}

/// Its clones share everything. It moves at most 3,000 bytes in a call, as a socket might.
#[derive(Clone, Debug, Default)]
pub struct Disk {
    pub file: Rc<RefCell<Cursor<Vec<u8>>>>,
    pub bytes_read: Rc<Cell<usize>>,
    /// Calls that touch these offsets fail.
    pub bad: Rc<RefCell<Range<usize>>>,
    pub failed_calls: Rc<Cell<usize>>,
    /// How the next seek fails.
    pub seek_fault: Rc<Cell<Option<io::ErrorKind>>>,
}

impl Disk {
    pub fn holding(bytes: &[u8]) -> Self {
        let disk = Self::default();
        disk.file.replace(Cursor::new(bytes.to_vec()));
        disk
    }

    fn admit(&self, len: usize) -> io::Result<usize> {
        let (start, bad) = (self.file.borrow().position() as usize, self.bad.borrow());
        match start < bad.end && bad.start < start + len.min(3000) {
            true => {
                self.failed_calls.update(|count| count + 1);
                Err(io::Error::new(io::ErrorKind::TimedOut, "the disk is dead"))
            }
            false => Ok(len.min(3000)),
        }
    }
}

impl Read for Disk {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.admit(buffer.len())?;
        let len = self.file.borrow_mut().read(&mut buffer[..len])?;
        self.bytes_read.update(|count| count + len);
        Ok(len)
    }
}

impl Write for Disk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.admit(bytes.len())?;
        self.file.borrow_mut().write(&bytes[..len])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Disk {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        match self.seek_fault.take() {
            Some(kind) => Err(kind.into()),
            None => self.file.borrow_mut().seek(target),
        }
    }
}

pub fn disks(shards: &[Vec<u8>]) -> Vec<Disk> {
    shards.iter().map(|shard| Disk::holding(shard)).collect()
}

/// What each disk has read since the last call.
pub fn take_counts(disks: &[Disk]) -> Vec<usize> {
    disks.iter().map(|disk| disk.bytes_read.take()).collect()
}

/// Overwrites a field in both labels of a shard, and makes their checksums right.
pub fn forge(shard: &mut [u8], offset: usize, field: &[u8]) {
    let len = usize::from(u16::from_le_bytes([shard[10], shard[11]]));
    shard[offset..][..field.len()].copy_from_slice(field);
    for end in [len - 22, len - 8] {
        let checksum = twox_hash::XxHash3_64::oneshot(&shard[..end]);
        shard[end..][..8].copy_from_slice(&checksum.to_le_bytes());
    }
    shard.copy_within(..len, shard.len() - len);
}
