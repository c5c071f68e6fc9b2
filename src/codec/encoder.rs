//! An encoder that owns its buffers, and takes parts of data shards in any order.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use super::buffer::{Shard, Shards};
use super::held::Held;
use super::increments::{BUNDLE, Increments};
use super::prepared::Codec;
use crate::error::{Error, Result, invalid_argument};
use crate::stripe;

/// At least the longest unit, which is that of GF(2^15).
const MAX_UNIT: usize = 1024;
/// The longest shard that is copied to wait for its bundle. A longer copy would be evicted
/// from the CPU's caches before it is used.
const MOST_COPIED: usize = 256 << 10;

/// Encodes stripes from pieces of their data shards, of any length and in any order.
///
/// It keeps the `n - k` parities, and copies of at most three data shards of up to
/// 256 KiB. For a code with [working memory](Codec#working-memory) it keeps all the data
/// instead, and encodes that at the end.
///
/// It is `Send + 'static`. Clones share its tables, so to encode several stripes at once,
/// clone an encoder that has no stripe in progress.
///
/// ```
/// let codec: lrcodec::Codec = "rs:k=3,m=2".parse()?;
/// let mut encoder = codec.encoder(8)?;
/// encoder.add(1, 0, b"short")?;
/// encoder.add(0, 3, b"first")?;
/// encoder.add(0, 0, b"the")?;
/// let parity = encoder.seal()?;
/// codec.check(&[b"thefirst", b"short\0\0\0", &[0; 8], &parity[0][..], &parity[1]])?;
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone)]
pub struct Encoder {
    method: Method,
    parities: usize,
    shard_len: usize,
    /// The partial parities. `None` between stripes, unless buffers were recycled.
    parity: Option<Shards>,
    added: Added,
}

#[derive(Clone)]
enum Method {
    Increments(Arc<Increments>, Waiting),
    Held(Held),
}

/// Copies of whole shards, kept until their *bundle* is complete: up to [`BUNDLE`] consecutive
/// data shards that are added to the parities together. Copying a shard costs less than
/// reading and writing every parity for it alone.
#[derive(Clone, Default)]
struct Waiting {
    shards: Vec<usize>,
    /// In the order of `shards`. They are kept from stripe to stripe.
    copies: Vec<Shard>,
}

/// The bytes of the data shards that have been added.
#[derive(Clone)]
struct Added {
    /// For each shard, how many bytes from its start have been added without a gap.
    prefixes: Vec<usize>,
    /// The other added ranges, as (shard, start) to end. Adjacent ranges are merged.
    ranges: BTreeMap<(usize, usize), usize>,
}

impl Codec {
    /// An encoder for stripes whose shards have `shard_len` bytes, a multiple of the
    /// [length step](Self::length_step).
    pub fn encoder(&self, shard_len: usize) -> Result<Encoder> {
        stripe::expect_whole_units(shard_len, self.length_step())?;
        let increments = || Arc::new(Increments::new(self, shard_len <= MOST_COPIED));
        Ok(Encoder {
            method: Held::for_codec(self).map_or_else(
                || Method::Increments(increments(), Waiting::default()),
                Method::Held,
            ),
            parities: self.code().n() - self.code().k(),
            shard_len,
            parity: None,
            added: Added {
                prefixes: vec![0; self.code().k()],
                ranges: BTreeMap::new(),
            },
        })
    }
}

impl Encoder {
    /// The length of each shard.
    pub fn shard_len(&self) -> usize {
        self.shard_len
    }

    /// Adds the bytes that start at `offset` in data shard `shard`. They need not
    /// be whole units.
    ///
    /// Bytes that were added before are refused, and after any error the stripe is
    /// as it was. The first call of a stripe allocates its parities, unless some
    /// were [recycled](Self::recycle). Buffers for copies of whole shards are
    /// allocated when first needed, and then reused.
    pub fn add(&mut self, shard: usize, offset: usize, bytes: &[u8]) -> Result<()> {
        let (count, shard_len) = (self.added.prefixes.len(), self.shard_len);
        if shard >= count {
            return Err(Error::NoSuchShard { shard, count });
        }
        if offset > shard_len || bytes.len() > shard_len - offset {
            return Err(invalid_argument!(
                "{} bytes at offset {offset} do not fit in shard {shard}, which has {shard_len}",
                bytes.len()
            ));
        }
        if bytes.is_empty() {
            return Ok(());
        }
        let parity = self.take_parity()?;
        let parity = self.parity.insert(parity);
        if let Method::Held(held) = &mut self.method {
            held.make_room(shard_len)?;
        }
        self.added.insert(shard, offset..offset + bytes.len())?;
        let (increments, waiting) = match &mut self.method {
            Method::Increments(increments, waiting) => (&**increments, waiting),
            Method::Held(held) => {
                held.add(shard, offset, bytes);
                return Ok(());
            }
        };
        let may_wait = bytes.len() == shard_len && shard_len <= MOST_COPIED;
        if may_wait && waiting.take(increments, shard, bytes, parity) {
            return Ok(());
        }

        // Coding is linear in the bits, so part of a unit is that unit with zeros for the rest.
        let unit = increments.unit;
        let (head, rest) =
            bytes.split_at((offset.next_multiple_of(unit) - offset).min(bytes.len()));
        let (whole, tail) = rest.split_at(rest.len() - rest.len() % unit);
        increments.add(shard, offset + head.len(), whole, parity);
        for (at, part) in [(offset, head), (offset + bytes.len() - tail.len(), tail)] {
            if !part.is_empty() {
                let mut padded = [0; MAX_UNIT];
                padded[at % unit..][..part.len()].copy_from_slice(part);
                increments.add(shard, at - at % unit, &padded[..unit], parity);
            }
        }
        Ok(())
    }

    /// Returns the parity shards of a full stripe, and starts the next.
    ///
    /// Fails with [`Error::MissingShard`] if a data shard lacks any byte. The
    /// stripe can then go on.
    pub fn finish(&mut self) -> Result<Shards> {
        match (self.added.prefixes.iter()).position(|&prefix| prefix < self.shard_len) {
            Some(shard) => Err(Error::MissingShard { shard }),
            None => self.seal(),
        }
    }

    /// Like [`finish`](Self::finish), for a stripe that may be short: every byte
    /// that was not added counts as zero, and must read as zero in a repair.
    ///
    /// The parities have the full length. They are zero after the last [unit](Codec::unit)
    /// that holds an added byte of any shard, so that part need not be stored.
    pub fn seal(&mut self) -> Result<Shards> {
        let mut parity = self.take_parity()?;
        match &mut self.method {
            Method::Increments(increments, waiting) => {
                for (shard, copy) in waiting.shards.drain(..).zip(&waiting.copies) {
                    increments.add(shard, 0, copy, &mut parity);
                }
                let ends = self.added.prefixes.iter().chain(self.added.ranges.values());
                let len = ends
                    .max()
                    .map_or(0, |end| end.next_multiple_of(increments.unit));
                increments.close(&mut parity, len);
            }
            Method::Held(held) => {
                held.make_room(self.shard_len)?;
                held.encode(&mut parity)?;
                held.clear();
            }
        }
        self.added.prefixes.fill(0);
        self.added.ranges.clear();
        Ok(parity)
    }

    /// Takes back parity buffers that are no longer needed, so that the next
    /// stripe allocates none. They are dropped if the encoder already has parity
    /// buffers, or if their number or length is wrong.
    pub fn recycle(&mut self, mut parity: Shards) {
        let fits = parity.len() == self.parities
            && parity.iter().all(|shard| shard.len() == self.shard_len);
        if fits && self.parity.is_none() {
            parity.iter_mut().for_each(|shard| shard.fill(0));
            self.parity = Some(parity);
        }
    }

    fn take_parity(&mut self) -> Result<Shards> {
        let zeros = || Shards::new(self.parities, self.shard_len);
        self.parity.take().map_or_else(zeros, Ok)
    }
}

impl Waiting {
    /// Copies a whole shard or, if it completes its bundle, adds the bundle to the parities.
    /// Returns false, and does nothing, if shards of another bundle are waiting or the copy
    /// cannot be allocated.
    fn take(
        &mut self,
        increments: &Increments,
        shard: usize,
        bytes: &[u8],
        parity: &mut Shards,
    ) -> bool {
        let (bundle, members) = increments.bundle_of(shard);
        if self
            .shards
            .first()
            .is_some_and(|other| !members.contains(other))
        {
            return false;
        }
        if self.shards.len() + 1 == members.len() {
            let mut data = [bytes; BUNDLE];
            for (shard, copy) in self.shards.drain(..).zip(&self.copies) {
                data[shard - members.start] = copy;
            }
            increments.add_bundle(bundle, &data, parity);
            return true;
        }
        if self.copies.len() == self.shards.len() {
            self.copies.extend(Shard::new(bytes.len()));
        }
        let Some(copy) = self.copies.get_mut(self.shards.len()) else {
            return false;
        };
        copy.copy_from_slice(bytes);
        self.shards.push(shard);
        true
    }
}

impl Added {
    /// Records a range that is not empty, unless part of it is there already.
    fn insert(&mut self, shard: usize, new: Range<usize>) -> Result<()> {
        let prefix = &mut self.prefixes[shard];
        let before = self.ranges.range((shard, 0)..(shard, new.end)).next_back();
        let (start, end) = before.map_or((0, *prefix), |(&(_, start), &end)| (start, end));
        if end > new.start {
            return Err(invalid_argument!(
                "byte {} of shard {shard} was added twice",
                start.max(new.start)
            ));
        }
        let start = if end == new.start { start } else { new.start };
        let end = self.ranges.remove(&(shard, new.end)).unwrap_or(new.end);
        match start {
            0 => *prefix = end,
            _ => _ = self.ranges.insert((shard, start), end),
        }
        Ok(())
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder")
            .field("shard_len", &self.shard_len)
            .finish_non_exhaustive()
    }
}
