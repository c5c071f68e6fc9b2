//! What all coders of one shape share.
//!
//! Many programs call `ReedSolomon::new` for each stripe. A codec does more work up
//! front than the original, so the process keeps those of the latest shapes.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::sync::Arc;

use lrcodec::{Codec, RsBuilder, RsMatrix, UpdatePlan};
use spin::{Once, RwLock};

const KEPT_SHAPES: usize = 32;

/// The numbers of data and of parity shards.
pub(crate) type Shape = (usize, usize);

/// The newest first. No call waits for the lock: one that finds it busy does without.
static KEPT: RwLock<VecDeque<(Shape, Arc<Prepared>)>> = RwLock::new(VecDeque::new());

pub(crate) struct Prepared {
    pub codec: Codec,
    /// One for each data shard, made when it is first encoded alone.
    updates: Box<[Once<UpdatePlan>]>,
}

impl Prepared {
    /// The shape must have both kinds of shard, and at most 256 in all.
    pub fn shared(shape: Shape) -> Arc<Self> {
        if let Some(kept) = KEPT.try_read()
            && let Some((_, prepared)) = kept.iter().find(|entry| entry.0 == shape)
        {
            return Arc::clone(prepared);
        }
        let prepared = Arc::new(Self::new(shape).expect("the shape has been checked"));
        if let Some(mut kept) = KEPT.try_write()
            && kept.iter().all(|entry| entry.0 != shape)
        {
            kept.push_front((shape, Arc::clone(&prepared)));
            let oldest = (kept.len() > KEPT_SHAPES).then(|| kept.pop_back());
            // Freeing a codec and its plans takes long, so the lock goes first.
            drop((kept, oldest));
        }
        prepared
    }

    fn new((data, parity): Shape) -> lrcodec::Result<Self> {
        let code = RsBuilder::new(data, parity).matrix(RsMatrix::Backblaze);
        Ok(Self {
            codec: Codec::new(code.build()?)?,
            updates: (0..data).map(|_| Once::new()).collect(),
        })
    }

    /// The plan that adds a data shard's share to every parity.
    pub fn update(&self, shard: usize) -> &UpdatePlan {
        self.updates[shard].call_once(|| self.codec.plan_update(shard).expect("a data shard"))
    }
}

#[test]
fn only_the_latest_shapes_are_kept() {
    let first = Prepared::shared((3, 2));
    assert!(Arc::ptr_eq(&first, &Prepared::shared((3, 2))));
    for data in 1..=KEPT_SHAPES {
        assert_eq!(Prepared::shared((data, 1)).codec.code().k(), data);
    }
    assert_eq!(Arc::strong_count(&first), 1);

    let _never_released = KEPT.write();
    assert_eq!(Prepared::shared((3, 2)).codec.code().n(), 5);
}
