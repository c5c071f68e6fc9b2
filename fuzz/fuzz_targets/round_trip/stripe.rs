//! A right stripe, and buffers that end where their allocations do, for the sanitizer.

use lrcodec::{Codec, Error, Kernel};

use crate::choices::Choices;
use crate::codes::Sample;

const MOST_BYTES: usize = 2 << 20;

#[derive(Clone)]
pub struct Buffer {
    bytes: Vec<u8>,
    start: usize,
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl AsMut<[u8]> for Buffer {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..]
    }
}

pub struct Stripe {
    pub codec: Codec,
    pub n: usize,
    pub k: usize,
    pub len: usize,
    pub shards: Vec<Buffer>,
    /// The first shard's offset in its allocation, and what each further one adds.
    offsets: [usize; 2],
}

impl Stripe {
    /// Short shards are the likeliest, since they are quick and have the most edges.
    pub fn new(sample: &Sample, kernel: Kernel, choices: &mut Choices) -> Self {
        let scale = choices.pick(&[7, 7, 8, 8, 9, 9, 10, 10, 11, 11, 12, 12, 13, 14, 16, 19]);
        let len = (choices.below(1 << 24) % (1 << scale)).min(MOST_BYTES / sample.code.n());
        let offsets = [choices.below(64), choices.below(128).saturating_sub(64)];
        let codec = sample.codec(kernel);
        let len = len.next_multiple_of(codec.unit());
        let shards = (0..sample.code.n()).map(|shard| {
            let period = &sample.period[shard];
            let mut buffer = blank(offsets, shard, len);
            (buffer.as_mut()).copy_from_slice(&period.repeat(len.div_ceil(period.len()))[..len]);
            buffer
        });
        Self {
            shards: shards.collect(),
            n: sample.code.n(),
            k: sample.code.k(),
            codec,
            len,
            offsets,
        }
    }

    pub fn parities(&self) -> Vec<usize> {
        (self.k..self.n).collect()
    }

    pub fn distance(&self) -> usize {
        self.codec.code().distance().at_least()
    }

    pub fn gather(&self, shards: &[usize]) -> Vec<&[u8]> {
        shards.iter().map(|&s| self.shards[s].as_ref()).collect()
    }

    /// Dirty buffers for these shards.
    pub fn blanks(&self, shards: &[usize]) -> Vec<Buffer> {
        let blank = |&shard: &usize| blank(self.offsets, shard, self.len);
        shards.iter().map(blank).collect()
    }

    /// A copy in which the `lost` shards are overwritten.
    pub fn without(&self, lost: &[usize]) -> Vec<Buffer> {
        let mut shards = self.shards.clone();
        lost.iter().for_each(|&s| shards[s].as_mut().fill(0xFF));
        shards
    }

    #[track_caller]
    pub fn assert_are(&self, buffers: &[impl AsRef<[u8]>], shards: &[usize]) {
        assert_eq!(buffers.len(), shards.len());
        for (buffer, &shard) in buffers.iter().zip(shards) {
            let (codec, len) = (&self.codec, self.len);
            let is_right = buffer.as_ref() == self.shards[shard].as_ref();
            assert!(is_right, "shard {shard} of {len} bytes by {codec:?}");
        }
    }

    #[track_caller]
    pub fn assert_whole(&self, buffers: &[impl AsRef<[u8]>]) {
        self.assert_are(buffers, &Vec::from_iter(0..self.n));
    }

    /// The result of a repair, which must fail exactly when the loss is too great.
    #[track_caller]
    pub fn judge<T>(
        &self,
        lost: &[usize],
        wanted: &[usize],
        result: Result<T, Error>,
    ) -> Option<T> {
        let is_possible = self.codec.code().can_recover_wanted(lost, wanted).unwrap();
        assert!(is_possible || lost.len() >= self.distance());
        match result {
            Ok(value) if is_possible => Some(value),
            Err(Error::Unrecoverable { .. }) if !is_possible => None,
            _ => panic!("{:?} for {wanted:?} without {lost:?}", result.err()),
        }
    }
}

fn blank([first, step]: [usize; 2], shard: usize, len: usize) -> Buffer {
    let start = (first + shard * step) % 64;
    let bytes = vec![0xFF; start + len];
    Buffer { bytes, start }
}
