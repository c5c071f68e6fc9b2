//! From an object's bytes to shards, and back.

use alloc::vec::Vec;

use super::buffer::{Shard, Shards};
use super::check::{is_zero, verdict};
use super::prepared::Codec;
use crate::code::Code;
use crate::error::{Error, Result, invalid_argument};
use crate::kernel::{AlignedBytes, Uninit, Written, write_padded};
use crate::stripe;

/// About how many bytes of each parity are computed at a time, to be compared while in cache.
const WINDOW: usize = 8 << 10;
/// The most bytes that are computed at a time, over all parities.
const ALL_WINDOWS: usize = 16 << 20;

impl Code {
    /// Fails with [`Error::WeakMatrix`] if this code [is weak](Self::is_weak).
    /// Call it before encoding new data, as [`Codec::encode_bytes`] does.
    pub fn refuse_if_weak(&self) -> Result<()> {
        if self.is_weak() {
            let survives = self.distance().at_least() - 1;
            return Err(Error::WeakMatrix { survives });
        }
        Ok(())
    }
}

impl Codec {
    /// Cuts `bytes` into `k` consecutive pieces of the least length, padded with
    /// zeros, and encodes them. Returns all `n` shards.
    ///
    /// Keep the length of `bytes`, for [`decode_bytes`](Self::decode_bytes)
    /// or [`join`](Self::join). A [weak](Code::is_weak) matrix is refused.
    ///
    /// ```
    /// let codec: lrcodec::Codec = "4+2".parse()?;
    /// let shards = codec.encode_bytes(b"hello, world!")?;
    /// assert_eq!(&*shards[3], b"!\0\0\0");
    /// assert_eq!(codec.join(&shards, 13)?, b"hello, world!");
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn encode_bytes(&self, bytes: &[u8]) -> Result<Shards> {
        self.code().refuse_if_weak()?;
        let mut shards = self.cut(bytes, self.code().k())?;
        let mut parity = unwritten(self.code().n() - shards.len());
        self.encode_uninit(&shards, &mut parity)?;
        shards.extend(parity.into_iter().map(Shard));
        Ok(Shards(shards))
    }

    /// Like [`encode_bytes`](Self::encode_bytes), but leaves the parity shards
    /// zero, and takes any matrix.
    pub fn split(&self, bytes: &[u8]) -> Result<Shards> {
        self.cut(bytes, self.code().n()).map(Shards)
    }

    /// The length of the shards that [`encode_bytes`](Self::encode_bytes) makes of
    /// `len` bytes, or `usize::MAX` if it is more than that.
    pub fn shard_len(&self, len: usize) -> usize {
        let piece = len.div_ceil(self.code().k());
        (piece.checked_next_multiple_of(self.length_step())).unwrap_or(usize::MAX)
    }

    /// Like [`encode_bytes`](Self::encode_bytes), into your own buffers. One of fixed
    /// length must have [`shard_len`](Self::shard_len) bytes. Only a `Vec` that lacks
    /// the capacity allocates.
    ///
    /// `shards` holds all `n` buffers, or fewer. If it is short by j, the first j data
    /// shards are not written: they must need no padding, so they are slices of `bytes`.
    ///
    /// ```
    /// let codec: lrcodec::Codec = "4+2".parse()?;
    /// let object = b"hello, world!";
    /// assert_eq!(codec.shard_len(object.len()), 4);
    ///
    /// // The first three shards are parts of the object as it is.
    /// let mut last = vec![Vec::new(); 3];
    /// codec.encode_bytes_into(object, &mut last)?;
    /// assert_eq!(last[0], b"!\0\0\0");
    /// codec.check(&[b"hell", b"o, w", b"orld", &last[0][..], &last[1], &last[2]])?;
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn encode_bytes_into<'a, O: Uninit>(
        &self,
        bytes: &[u8],
        shards: &'a mut [O],
    ) -> Result<Written<'a, O>> {
        self.code().refuse_if_weak()?;
        let (n, len) = (self.code().n(), self.shard_len(bytes.len()));
        let whole = bytes.len() / len.max(1);
        let first = n.saturating_sub(shards.len()).min(whole);
        stripe::expect_count("shards", n - first, shards.len())?;
        for (shard, buffer) in (first..).zip(&mut *shards) {
            if let Some(actual) = buffer.fixed_len().filter(|&actual| actual != len) {
                return Err(Error::ShardLength {
                    shard,
                    expected: len,
                    actual,
                });
            }
            buffer.make_room(len)?;
        }
        let (data, parity) = shards.split_at_mut(self.code().k() - first);
        let mut data = Written::pieces_of(&bytes[first * len..], data, len);

        // Whole pieces are encoded from `bytes`. After them come one that is partly
        // padding, and any number that are all zeros.
        let mut rest = data.reborrow().skip(whole - first);
        let padded = [(); 2].map(|()| &*rest.next().unwrap_or_default());
        let input = |shard: usize| match shard < whole {
            true => &bytes[shard * len..][..len],
            false => padded[usize::from(shard > whole)],
        };
        let parity = self.0.encoder.run_uninit(&input, parity, len);
        Ok(data.followed_by(parity))
    }

    /// The `k` pieces of `bytes`, and then shards of zeros up to `count`.
    fn cut(&self, bytes: &[u8], count: usize) -> Result<Vec<Shard>> {
        let len = self.shard_len(bytes.len());
        let mut pieces = bytes.chunks(len.max(1));
        let mut shards = Vec::with_capacity(self.code().n());
        for _ in 0..count {
            let piece = pieces.next().unwrap_or_default();
            shards.push(Shard(AlignedBytes::padded(piece, len)?));
        }
        Ok(shards)
    }

    /// The `len` bytes that [`encode_bytes`](Self::encode_bytes) was given, from
    /// the shards that are left. `shards` has `n` entries, `None` for a lost one.
    ///
    /// Everything that is given is checked, so it succeeds only if `encode_bytes`
    /// would make these very shards of the result:
    ///
    /// - [`Error::Unrecoverable`]: they do not determine those bytes.
    /// - [`Error::Inconsistent`]: a shard that was not needed contradicts the others.
    ///   [`locate`](Self::locate) may tell which is wrong.
    /// - [`Error::InvalidArgument`] or [`Error::Padding`]: `len` does not fit them.
    ///
    /// If all shards are needed, only a checksum can show that one is corrupt. A
    /// [`Plan`](crate::Plan) is the way to skip the checks, or to read a part.
    ///
    /// ```
    /// let codec: lrcodec::Codec = "4+2".parse()?;
    /// let shards = codec.encode_bytes(b"hello, world!")?;
    /// let mut left: Vec<_> = shards.iter().map(Some).collect();
    /// (left[0], left[3]) = (None, None);
    /// assert_eq!(codec.decode_bytes(&left, 13)?, b"hello, world!");
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn decode_bytes(&self, shards: &[Option<impl AsRef<[u8]>>], len: usize) -> Result<Vec<u8>> {
        let mut object = Vec::new();
        self.decode_bytes_into(shards, len, &mut object)?;
        Ok(object)
    }

    /// Like [`decode_bytes`](Self::decode_bytes), into your own buffer. A `Vec` has the
    /// object appended, and any other must have `len` bytes. Returns what it wrote.
    ///
    /// ```
    /// let codec: lrcodec::Codec = "4+2".parse()?;
    /// let mut file = Vec::new();
    /// for stripe in ["hello, ", "world!"] {
    ///     let shards = codec.encode_bytes(stripe.as_bytes())?;
    ///     let mut left: Vec<_> = shards.iter().map(Some).collect();
    ///     left[0] = None;
    ///     codec.decode_bytes_into(&left, stripe.len(), &mut file)?;
    /// }
    /// assert_eq!(file, b"hello, world!");
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn decode_bytes_into<'a>(
        &self,
        shards: &[Option<impl AsRef<[u8]>>],
        len: usize,
        object: &'a mut impl Uninit,
    ) -> Result<&'a mut [u8]> {
        if let Some(room) = object.fixed_len().filter(|&room| room != len) {
            return Err(invalid_argument!(
                "the object has {len} bytes, but its buffer has {room}"
            ));
        }
        stripe::expect_count("shards", self.code().n(), shards.len())?;
        let (left, lost): (Vec<usize>, Vec<usize>) =
            (0..shards.len()).partition(|&shard| shards[shard].is_some());
        let survivor = |shard: usize| shards[shard].as_ref().map(AsRef::as_ref);
        let bytes_of = |shard: usize| survivor(shard).unwrap_or_default();
        let shard_len = stripe::common_length(left.len(), self.length_step(), |index| {
            (left[index], bytes_of(left[index]).len())
        })?;
        let k = self.code().k();
        let units = len.div_ceil(k).div_ceil(self.length_step());
        // With no survivors the shard length is unknown. Planning then fails, unless `len` is 0.
        if !left.is_empty() && units != shard_len / self.length_step() {
            return Err(invalid_argument!(
                "an object of {len} bytes has shards of {} bytes, but these have {shard_len}",
                units.saturating_mul(self.length_step())
            ));
        }

        let used = len.div_ceil(shard_len.max(1)).min(k);
        let wanted = &lost[..lost.partition_point(|&shard| shard < used)];
        let mut rebuilt = unwritten(wanted.len());
        if !wanted.is_empty() {
            let plan = self.plan_cache().plan(&lost, wanted)?;
            let sources: Vec<&[u8]> = plan.reads().iter().copied().map(bytes_of).collect();
            plan.run_uninit(&sources, &mut rebuilt)?;
        }
        let mut stripe = Vec::from_iter((0..shards.len()).map(survivor));
        for (&shard, bytes) in wanted.iter().zip(&rebuilt) {
            stripe[shard] = Some(bytes.as_slice());
        }

        // Each rebuilt shard used up one parity. Only further parities can reveal corruption.
        let (data, parity) = stripe.split_at(k);
        if parity.iter().flatten().count() > wanted.len() {
            self.check_parity(data, parity, shard_len)?;
        }
        let is_padded = |(shard, bytes): (usize, &Option<&[u8]>)| {
            let end = len.saturating_sub(shard * shard_len).min(shard_len);
            bytes.is_none_or(|bytes| is_zero(&bytes[end..]))
        };
        if !data.iter().enumerate().all(is_padded) {
            return Err(Error::Padding { length: len });
        }
        concatenate(data[..used].iter().flatten().copied(), len, object)
    }

    /// Encodes the `data` again, and compares each `parity` that is present. That takes no
    /// planning, whatever was lost. An absent data shard is all padding, so it counts as zeros.
    fn check_parity(
        &self,
        data: &[Option<&[u8]>],
        parity: &[Option<&[u8]>],
        len: usize,
    ) -> Result<()> {
        let window = WINDOW.min(ALL_WINDOWS / (1 + parity.len()));
        let window = window.max(1).next_multiple_of(self.unit()).min(len).max(1);
        let mut space = Shard::new((1 + parity.len()).saturating_mul(window))?;
        let (zeros, space) = space.split_at_mut(window);
        for start in (0..len).step_by(window) {
            let part = window.min(len - start);
            let input =
                |shard: usize| &data[shard].map_or(&*zeros, |bytes| &bytes[start..])[..part];
            let mut sums = Vec::from_iter(space.chunks_mut(window).map(|sum| &mut sum[..part]));
            self.0.encoder.run(&input, &mut sums, part);
            verdict(
                parity
                    .iter()
                    .zip(&sums)
                    .all(|(given, sum)| given.is_none_or(|given| given[start..][..part] == **sum)),
            )?;
        }
        Ok(())
    }

    /// The first `len` bytes of the data shards, one after another. `shards`
    /// starts with the `k` data shards; any after them are ignored.
    /// Nothing is checked against the parity.
    pub fn join(&self, shards: &[impl AsRef<[u8]>], len: usize) -> Result<Vec<u8>> {
        let k = self.code().k();
        stripe::expect_count("data shards", k, shards.len().min(k))?;
        let shard_len =
            stripe::common_length(k, self.length_step(), |i| (i, shards[i].as_ref().len()))?;
        if len.div_ceil(k) > shard_len {
            return Err(invalid_argument!(
                "{k} shards of {shard_len} bytes do not hold {len} bytes"
            ));
        }
        let mut object = Vec::new();
        concatenate(shards[..k].iter().map(AsRef::as_ref), len, &mut object)?;
        Ok(object)
    }
}

fn concatenate<'a, 'd>(
    data: impl Iterator<Item = &'d [u8]>,
    len: usize,
    object: &'a mut impl Uninit,
) -> Result<&'a mut [u8]> {
    object.make_room(len)?;
    Ok(write_padded(object, data, len))
}

fn unwritten(count: usize) -> Vec<AlignedBytes> {
    (0..count).map(|_| AlignedBytes::empty()).collect()
}
