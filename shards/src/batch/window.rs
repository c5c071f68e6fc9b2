//! A batch of stripes as it is read: which blocks to ask for, judging them, and solving for the bad.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use lrcodec::{Codec, Plan};

use crate::error::{Error, Result};
use crate::format::{Batch, Record, SetEncoding, ShardOrigin, Stripe};

/// Bytes of one shard that a [`Fetch`](crate::Fetch) needs: whole blocks, with their checksums.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub(crate) shard: usize,
    pub(crate) stripes: Range<u64>,
    range: Range<u64>,
}

impl Request {
    /// The shard's number.
    pub fn shard(&self) -> usize {
        self.shard
    }

    /// Offsets from the start of the shard.
    pub fn range(&self) -> Range<u64> {
        self.range.clone()
    }
}

/// The blocks that must be made right.
#[derive(Clone, Debug)]
pub enum Want {
    /// Those that hold these bytes of the file.
    Bytes(Range<u64>),
    /// Those of these shards, in every stripe.
    Shards(Vec<usize>),
}

#[derive(Clone, Copy, PartialEq)]
enum BlockState {
    Unasked,
    /// Asked for, and no copy has passed so far.
    Lost,
    Passed,
    Solved,
}

impl BlockState {
    fn is_known(self) -> bool {
        matches!(self, Self::Passed | Self::Solved)
    }
}

/// The plan for one pattern of loss, kept because the next stripe probably has the same.
#[derive(Default)]
struct CachedPlan {
    lost: Vec<usize>,
    needed: Vec<usize>,
    /// For those of `needed` that the rest determine, if any.
    plan: Option<Plan>,
}

/// The blocks of one batch of stripes, as they are read and solved.
pub struct StripeWindow {
    encoding: Arc<SetEncoding>,
    codec: Codec,
    avoided: Vec<bool>,
    costs: Option<Vec<u32>>,
    batch: Batch,
    stripes: Vec<Stripe>,
    /// Each shard's part of the batch, laid out as in its file. Empty until the shard is needed.
    records: Vec<Vec<u8>>,
    /// For each stripe, its `n` blocks.
    blocks: Vec<Vec<BlockState>>,
    /// The indexes of the stripes that the last [`Self::advance`] gave up on.
    unsolved: Vec<usize>,
    repair: CachedPlan,
    scratch: Vec<u8>,
}

impl StripeWindow {
    pub fn new(encoding: &Arc<SetEncoding>, codec: &Codec) -> Self {
        Self {
            encoding: Arc::clone(encoding),
            codec: codec.clone(),
            avoided: vec![false; encoding.n],
            costs: None,
            batch: encoding.batch(0, 0),
            stripes: Vec::new(),
            records: vec![Vec::new(); encoding.n],
            blocks: Vec::new(),
            unsolved: Vec::new(),
            repair: CachedPlan::default(),
            scratch: Vec::new(),
        }
    }

    /// From now on, asks for this shard only where the others do not suffice.
    pub fn avoid(&mut self, shard: usize) {
        self.avoided[shard] = true;
    }

    /// From now on, plans repairs by the cost of reading each of the `n` shards.
    pub fn set_costs(&mut self, costs: &[u32]) {
        (self.costs, self.repair) = (Some(costs.to_vec()), CachedPlan::default());
    }

    /// Forgets all blocks.
    pub fn start(&mut self, batch: Batch) {
        self.batch = batch;
        self.stripes.clear();
        self.stripes.extend(self.encoding.stripes(batch));
        self.blocks.resize(self.stripes.len(), Vec::new());
        for blocks in &mut self.blocks {
            blocks.clear();
            blocks.resize(self.encoding.n, BlockState::Unasked);
        }
        self.unsolved.clear();
    }

    pub fn bytes(&self) -> Range<u64> {
        self.encoding.bytes_of(self.batch)
    }

    pub fn stripes(&self) -> Range<u64> {
        self.batch.first_stripe..self.batch.first_stripe + self.stripes.len() as u64
    }

    /// Solves what it can, and says what to read next. A block counts as lost until it is received.
    ///
    /// Once this asks for nothing, every wanted block is right, or else there is a [`Self::loss`].
    pub(crate) fn advance(&mut self, want: &Want) -> Result<Vec<Request>> {
        self.unsolved.clear();
        let mut requests = Vec::<Request>::new();
        // For each shard, its latest request, which the next stripe may extend.
        let mut latest = vec![usize::MAX; self.encoding.n];
        for index in 0..self.stripes.len() {
            let stripe = self.stripes[index];
            let start = self.encoding.record_offset(stripe.number);
            let end = start + stripe.record().len() as u64;
            for shard in self.advance_stripe(stripe, want)? {
                if self.blocks[index][shard] != BlockState::Unasked {
                    continue;
                }
                self.blocks[index][shard] = BlockState::Lost;
                match requests.get_mut(latest[shard]) {
                    Some(request) if request.range.end == start => {
                        (request.stripes.end, request.range.end) = (stripe.number + 1, end);
                    }
                    _ => {
                        latest[shard] = requests.len();
                        requests.push(Request {
                            shard,
                            stripes: stripe.number..stripe.number + 1,
                            range: start..end,
                        });
                    }
                }
            }
        }
        Ok(requests)
    }

    /// Returns the shards to ask for, some perhaps twice.
    fn advance_stripe(&mut self, stripe: Stripe, want: &Want) -> Result<Vec<usize>> {
        let blocks = &self.blocks[stripe.index];
        let is_unknown = |&shard: &usize| !blocks[shard].is_known();
        let mut asks: Vec<_> = match want {
            Want::Bytes(bytes) => self.touched(stripe, bytes).filter(is_unknown).collect(),
            Want::Shards(shards) => shards.iter().copied().filter(is_unknown).collect(),
        };
        let is_unasked = |&shard: &usize| blocks[shard] == BlockState::Unasked;
        let is_avoided = |shard: &usize| is_unasked(shard) && self.avoided[*shard];
        let is_lost = |shard: &usize| blocks[*shard] == BlockState::Lost || is_avoided(shard);
        let needed: Vec<_> = asks.extract_if(.., |shard| is_lost(shard)).collect();
        if needed.is_empty() {
            return Ok(asks);
        }
        let lost: Vec<_> = (0..blocks.len()).filter(is_lost).collect();
        if (&lost, &needed) != (&self.repair.lost, &self.repair.needed) {
            self.repair = CachedPlan::find(&self.codec, self.costs.as_deref(), lost, needed)?;
        }

        let CachedPlan { lost, needed, plan } = &self.repair;
        if plan.as_ref().is_none_or(|plan| plan.wanted() != needed) {
            if lost.iter().any(is_avoided) {
                asks.extend(lost.iter().copied().filter(is_avoided));
                return Ok(asks);
            }
            self.unsolved.push(stripe.index);
        }
        match plan {
            Some(plan) if plan.reads().iter().any(is_unasked) => asks.extend(plan.reads()),
            _ => self.solve(stripe)?,
        }
        Ok(asks)
    }

    fn solve(&mut self, stripe: Stripe) -> Result<()> {
        let Some(plan) = &self.repair.plan else {
            return Ok(());
        };
        let scratch = first(&mut self.scratch, plan.wanted().len() * stripe.block_len);
        let mut outputs: Vec<_> = scratch.chunks_mut(stripe.block_len).collect();
        let block = |&shard: &usize| &self.records[shard][stripe.block()];
        let sources: Vec<_> = plan.reads().iter().map(block).collect();
        plan.run(&sources, &mut outputs)?;
        for (&shard, output) in plan.wanted().iter().zip(outputs) {
            let records = first(&mut self.records[shard], stripe.record().end);
            records[stripe.block()].copy_from_slice(output);
            self.blocks[stripe.index][shard] = BlockState::Solved;
        }
        Ok(())
    }

    /// The data shards whose blocks of a stripe hold some of `bytes`.
    fn touched(&self, stripe: Stripe, bytes: &Range<u64>) -> Range<usize> {
        let held = self
            .encoding
            .bytes_of(self.encoding.batch(stripe.number, 1));
        let within = |offset: u64| (offset.clamp(held.start, held.end) - held.start) as usize;
        match (within(bytes.start), within(bytes.end)) {
            (start, end) if start < end => start / stripe.block_len..end.div_ceil(stripe.block_len),
            _ => 0..0,
        }
    }

    /// Reads one copy of a shard's blocks, keeps those that pass, and counts those that fail.
    ///
    /// `read` fills what it can of a buffer from an offset in the shard, and says how much that is.
    pub fn receive(
        &mut self,
        origin: ShardOrigin,
        stripes: Range<u64>,
        mut read: impl FnMut(&mut [u8], u64) -> io::Result<usize>,
    ) -> u64 {
        let (shard, indexes) = (origin.shard, self.indexes(stripes));
        let stripes = &self.stripes[indexes.clone()];
        let (Some(head), Some(last)) = (stripes.first(), stripes.last()) else {
            return 0;
        };
        let span = head.record().start..last.record().end;
        let records = &mut first(&mut self.records[shard], span.end)[span.clone()];
        // A copy that may be bad must not overwrite a block that is right.
        let (bytes, mut kept) = match self.blocks[indexes].iter().any(|b| b[shard].is_known()) {
            true => (first(&mut self.scratch, span.len()), Some(records)),
            false => (records, None),
        };
        let len = read(bytes, self.encoding.record_offset(head.number)).ok();
        let mut failed = 0;
        for stripe in stripes {
            let at = stripe.record().start - span.start..stripe.record().end - span.start;
            let record = &mut bytes[at.clone()];
            let is_read = match len {
                Some(len) => at.end <= len,
                None if stripes.len() == 1 => false,
                // A bad sector should cost its own block, not the whole batch.
                None => read(record, self.encoding.record_offset(stripe.number))
                    .is_ok_and(|len| len == at.len()),
            };
            let block = &mut self.blocks[stripe.index][shard];
            if is_read && Record::new(record).is_of(&origin, stripe.number) {
                if let Some(kept) = kept.as_mut().filter(|_| *block != BlockState::Passed) {
                    kept[at].copy_from_slice(record);
                }
                *block = BlockState::Passed;
            } else {
                failed += 1;
                if !block.is_known() {
                    *block = BlockState::Lost;
                }
            }
        }
        failed
    }

    /// The indexes in the batch of those `stripes` that it has.
    fn indexes(&self, stripes: Range<u64>) -> Range<usize> {
        let held = self.stripes();
        let index = |stripe: u64| (stripe.clamp(held.start, held.end) - held.start) as usize;
        index(stripes.start)..index(stripes.end)
    }

    /// The runs among `stripes` in which a shard's block is not yet right.
    pub fn unknown(&self, shard: usize, stripes: Range<u64>) -> Vec<Range<u64>> {
        let is_known = |stripe: &Stripe| self.blocks[stripe.index][shard].is_known();
        let runs = self.stripes[self.indexes(stripes)].split(is_known);
        runs.filter_map(|run| Some(run.first()?.number..run.last()?.number + 1))
            .collect()
    }

    pub fn has_loss(&self) -> bool {
        !self.unsolved.is_empty()
    }

    /// Whether a stripe that could not be solved has lost this shard's block.
    pub fn misses(&self, shard: usize) -> bool {
        (self.unsolved.iter()).any(|&index| self.blocks[index][shard] == BlockState::Lost)
    }

    /// The first stripe that could not be solved, as [`Error::Unrecoverable`].
    pub fn loss(&self) -> Option<Error> {
        let &index = self.unsolved.first()?;
        let (stripe, blocks) = (self.stripes[index].number, &self.blocks[index]);
        let lost = (0..blocks.len()).filter(|&shard| blocks[shard] == BlockState::Lost);
        Some(Error::Unrecoverable {
            stripe,
            range: self.encoding.bytes_of(self.encoding.batch(stripe, 1)),
            lost: lost.collect(),
        })
    }

    /// The batch's part of `bytes`, block by block. A block that is not right has only its range.
    pub fn data(&self, bytes: Range<u64>) -> impl Iterator<Item = (Range<u64>, Option<&[u8]>)> {
        let stripes = &self.stripes[self.indexes(self.encoding.stripes_of(&bytes))];
        let (start, end) = (bytes.start, bytes.end.min(self.encoding.file_len));
        stripes.iter().flat_map(move |&stripe| {
            self.touched(stripe, &bytes).map(move |shard| {
                let offset = stripe.number * self.encoding.stripe_len() as u64
                    + (shard * stripe.block_len) as u64;
                let range = start.max(offset)..end.min(offset + stripe.block_len as u64);
                let within = (range.start - offset) as usize..(range.end - offset) as usize;
                let is_known = self.blocks[stripe.index][shard].is_known();
                let block = is_known.then(|| &self.records[shard][stripe.block()][within]);
                (range, block)
            })
        })
    }

    /// The batch's part of `bytes` with zeros for what is lost, and where those zeros are.
    pub fn data_with_holes(&self, bytes: Range<u64>) -> (Vec<u8>, Vec<Range<u64>>) {
        let (mut data, mut holes) = (Vec::with_capacity(self.batch.data_len), Vec::new());
        for (range, block) in self.data(bytes) {
            match block {
                Some(block) => data.extend_from_slice(block),
                None => {
                    data.resize(data.len() + (range.end - range.start) as usize, 0);
                    holes.push(range);
                }
            }
        }
        (data, holes)
    }

    /// Once all data blocks are right, computes all parity afresh. Returns a shard for each block
    /// that passed its checksum and yet differs from it.
    pub(crate) fn encode_parity(&mut self) -> Result<Vec<usize>> {
        let k = self.encoding.k;
        let (data, parity) = self.records.split_at_mut(k);
        let mut wrong = Vec::new();
        for (stripe, blocks) in self.stripes.iter().zip(&mut self.blocks) {
            let sources: Vec<_> = data.iter().map(|shard| &shard[stripe.block()]).collect();
            let scratch = first(&mut self.scratch, parity.len() * stripe.block_len);
            let mut fresh: Vec<_> = scratch.chunks_mut(stripe.block_len).collect();
            self.codec.encode(&sources, &mut fresh)?;
            for ((shard, records), fresh) in (k..).zip(&mut *parity).zip(fresh) {
                let stored = &mut first(records, stripe.record().end)[stripe.block()];
                if stored != fresh {
                    stored.copy_from_slice(fresh);
                    wrong.extend((blocks[shard] == BlockState::Passed).then_some(shard));
                }
                blocks[shard] = BlockState::Solved;
            }
        }
        Ok(wrong)
    }

    /// The records of a shard whose blocks are all right, with their checksums.
    pub fn sealed(&mut self, shard: usize) -> &[u8] {
        let records = &mut self.records[shard];
        for (stripe, blocks) in self.stripes.iter().zip(&self.blocks) {
            assert!(blocks[shard].is_known(), "only a right block is sealed");
            (self.encoding.origin(shard)).seal(stripe.number, &mut records[stripe.record()]);
        }
        &records[..self.encoding.records_len(self.batch)]
    }
}

impl CachedPlan {
    fn find(
        codec: &Codec,
        costs: Option<&[u32]>,
        lost: Vec<usize>,
        needed: Vec<usize>,
    ) -> Result<Self> {
        let plan_for = |wanted: &[usize]| match costs {
            Some(costs) => codec.plan_with_costs(&lost, wanted, costs),
            None => codec.plan_cache().plan(&lost, wanted),
        };
        let plan = match plan_for(&needed) {
            Err(lrcodec::Error::Unrecoverable { unsolved, .. }) => {
                let mut solvable = needed.clone();
                solvable.retain(|shard| unsolved.binary_search(shard).is_err());
                (!solvable.is_empty()).then(|| plan_for(&solvable))
            }
            plan => Some(plan),
        };
        let plan = plan.transpose()?;
        Ok(Self { lost, needed, plan })
    }
}

/// The first `len` bytes of a buffer that only ever grows.
fn first(buffer: &mut Vec<u8>, len: usize) -> &mut [u8] {
    if buffer.len() < len {
        buffer.resize(len, 0);
    }
    &mut buffer[..len]
}
