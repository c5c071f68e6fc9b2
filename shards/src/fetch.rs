//! Reading a range, or rebuilding a shard, without I/O.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use crate::batch::{Request, StripeWindow, Want};
use crate::error::{Error, Result};
use crate::object::Object;

/// What a [`Fetch`] needs or has next.
///
/// A caller cannot skip a step, so there will never be another kind.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Read these, in any order or all at once, and [`supply`](Fetch::supply) those that succeed.
    Read(Vec<Request>),
    /// The next bytes of the result.
    Output(Vec<u8>),
    /// The result is complete.
    Done,
}

/// A read or a rebuild in progress. It says which bytes it needs, and the caller does the I/O.
///
/// It works through at most 64 KiB of each shard at a time. A request that is not answered by the
/// next [`step`](Self::step) counts as failed, and the fetch plans around it. A late answer is
/// still used, so to hedge against a slow disk, step again without waiting for it.
///
/// ```
/// # use std::io::{Cursor, Write};
/// use lrcodec_shards::{Object, Step};
/// # let data: Vec<u8> = (0..200_000).map(|i| (i % 251) as u8).collect();
/// # let mut writer = lrcodec_shards::Writer::new(&"4+2".parse()?, vec![Cursor::new(vec![]); 6])?;
/// # writer.write_all(&data)?;
/// # let shards: Vec<Vec<u8>> = writer.finish()?.into_iter().map(Cursor::into_inner).collect();
///
/// let mut fetch = Object::from_label(&shards[0])?.read(5000..6000)?;
/// let mut bytes = Vec::new();
/// loop {
///     match fetch.step()? {
///         // Shard 1, which holds the range, does not answer.
///         Step::Read(requests) => {
///             for request in requests.iter().filter(|request| request.shard() != 1) {
///                 let range = request.range().start as usize..request.range().end as usize;
///                 fetch.supply(request, &shards[request.shard()][range])?;
///             }
///         }
///         Step::Output(part) => bytes.extend(part),
///         Step::Done => break,
///     }
/// }
/// assert_eq!(bytes, data[5000..6000]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Fetch {
    pub(crate) object: Object,
    pub(crate) window: StripeWindow,
    /// The bytes of the object that are still to be output, or for a rebuild, still to be covered.
    pub(crate) left: Range<u64>,
    goal: Goal,
    damaged: BTreeSet<usize>,
}

enum Goal {
    Part,
    /// The whole object. The hasher has seen the output from byte 0 up to the first gap.
    Whole(Box<blake3::Hasher>),
    Shard(usize),
    /// The shard's last label has been output.
    Reached,
}

impl Object {
    /// Starts to read a range of the object, which must lie within it.
    ///
    /// The fetch asks only for the blocks that the range touches, and where one of those fails, for
    /// the blocks of its repair plan. If the range is the whole object, its hash is checked before
    /// the last bytes are output.
    pub fn read(&self, range: Range<u64>) -> Result<Fetch> {
        let len = self.len();
        if range.start > range.end || range.end > len {
            return Err(Error::invalid(format_args!(
                "the range {range:?} is not within the object's {len} bytes"
            )));
        }
        // An empty object has no last bytes to hold back, so its hash is checked here.
        if len == 0 && blake3::hash(&[]) != self.hash() {
            return Err(Error::WrongHash);
        }
        let goal = match range == (0..len) {
            true => Goal::Whole(Box::default()),
            false => Goal::Part,
        };
        Ok(Fetch::new(self, range, goal))
    }

    /// Starts to rebuild a shard, labels included, from as few others as will do.
    ///
    /// The old shard is asked for only where the others do not suffice. Every block that is read is
    /// checked, but the object's hash is not, since a local repair never sees all the data.
    pub fn rebuild(&self, shard: usize) -> Result<Fetch> {
        let mut fetch = Fetch::new(self, 0..self.len(), Goal::Shard(shard));
        fetch.avoid(shard)?;
        Ok(fetch)
    }
}

impl Fetch {
    fn new(object: &Object, left: Range<u64>, goal: Goal) -> Self {
        Self {
            object: object.clone(),
            window: StripeWindow::new(&object.encoding, &object.codec),
            left,
            goal,
            damaged: BTreeSet::new(),
        }
    }

    /// From now on, asks for this shard only where the others do not suffice.
    ///
    /// For a shard that is known to be gone, this saves a round of requests.
    pub fn avoid(&mut self, shard: usize) -> Result<()> {
        self.object.check_shard(shard)?;
        self.window.avoid(shard);
        Ok(())
    }

    /// From now on, plans repairs by the cost of reading each of the `n` shards, as
    /// [`Codec::plan_with_costs`](lrcodec::Codec::plan_with_costs) does.
    ///
    /// A wanted block is still asked of its own shard first, unless that is [avoided](Self::avoid).
    pub fn costs(&mut self, costs: &[u32]) -> Result<()> {
        let (n, given) = (self.object.encoding.n, costs.len());
        if given != n {
            return Err(Error::invalid(format_args!(
                "expected {n} costs, got {given}"
            )));
        }
        self.window.set_costs(costs);
        Ok(())
    }

    /// Decodes what it can, and says what comes next.
    ///
    /// All bytes of a range before the first that is lost are output before
    /// [`Error::Unrecoverable`]. That error is not final: supply a late answer, and step again.
    pub fn step(&mut self) -> Result<Step> {
        if self.left.is_empty() {
            return Ok(match self.goal {
                Goal::Shard(shard) => Step::Output(self.label_records(shard, Vec::new())),
                _ => Step::Done,
            });
        }
        let want = self.move_window();
        let requests = self.window.advance(&want)?;
        if !requests.is_empty() {
            return Ok(Step::Read(requests));
        }
        Ok(Step::Output(match self.goal {
            Goal::Shard(shard) => self.next_records(shard)?,
            _ => self.next_bytes()?,
        }))
    }

    /// Takes the answer to a request, and checks each block in it.
    ///
    /// Blocks that fail, or that a short answer lacks, count as lost. An answer that is no longer
    /// needed is ignored. One that is longer than its request is refused.
    pub fn supply(&mut self, request: &Request, bytes: &[u8]) -> Result<()> {
        let (shard, range) = (request.shard, request.range());
        self.object.check_shard(shard)?;
        if bytes.len() as u64 > range.end - range.start {
            return Err(Error::invalid(format_args!(
                "got {} bytes for the range {range:?} of shard {shard}",
                bytes.len()
            )));
        }
        let read = |buffer: &mut [u8], offset: u64| {
            let skipped = usize::try_from(offset.wrapping_sub(range.start)).unwrap_or(usize::MAX);
            std::io::Read::read(&mut bytes.get(skipped..).unwrap_or_default(), buffer)
        };
        let origin = self.object.encoding.origin(shard);
        if self.window.receive(origin, request.stripes.clone(), read) > 0 {
            self.damaged.insert(shard);
        }
        Ok(())
    }

    /// The shards whose answers so far held a bad block or were short, ascending.
    pub fn damaged(&self) -> Vec<usize> {
        self.damaged.iter().copied().collect()
    }

    /// Moves the window to the first bytes that are left, and returns what is wanted of it.
    pub(crate) fn move_window(&mut self) -> Want {
        if !self.window.bytes().contains(&self.left.start) {
            let encoding = &self.object.encoding;
            let first = encoding.stripes_of(&self.left).start;
            (self.window).start(encoding.batch(first, encoding.stripes_per_batch()));
        }
        match self.goal {
            Goal::Shard(shard) => Want::Shards(vec![shard]),
            _ => Want::Bytes(self.left.clone()),
        }
    }

    pub(crate) fn next_bytes(&mut self) -> Result<Vec<u8>> {
        let (start, end) = (self.left.start, self.left.end.min(self.window.bytes().end));
        let mut bytes = Vec::with_capacity((end - start) as usize);
        let blocks = self.window.data(start..end).map_while(|(_, block)| block);
        blocks.for_each(|block| bytes.extend_from_slice(block));
        if bytes.is_empty() {
            return Err(self.window.loss().expect("a wanted block is not right"));
        }
        let end = start + bytes.len() as u64;
        if let Goal::Whole(hasher) = &mut self.goal
            && (start..=end).contains(&hasher.count())
        {
            hasher.update(&bytes[(hasher.count() - start) as usize..]);
            if end == self.object.len() && hasher.finalize() != self.object.hash() {
                return Err(Error::WrongHash);
            }
        }
        self.left.start = end;
        Ok(bytes)
    }

    fn next_records(&mut self, shard: usize) -> Result<Vec<u8>> {
        self.window.loss().map_or(Ok(()), Err)?;
        let records = self.window.sealed(shard).to_vec();
        Ok(self.label_records(shard, records))
    }

    /// Adds the labels that go before and after the window's records, and moves past them.
    fn label_records(&mut self, shard: usize, mut records: Vec<u8>) -> Vec<u8> {
        if self.left.start == 0 {
            records.splice(..0, self.object.encoding.label(shard));
        }
        self.left.start = self.window.bytes().end;
        if self.left.is_empty() {
            records.extend(self.object.encoding.label(shard));
            self.goal = Goal::Reached;
        }
        records
    }
}

impl fmt::Debug for Fetch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fetch")
            .field("object", &self.object)
            .field("left", &self.left)
            .finish_non_exhaustive()
    }
}
