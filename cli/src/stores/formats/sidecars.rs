//! A SeaweedFS volume's `.vif`, and the code and layouts that it describes.

use serde_json::Value;

use super::MetadataFault::{self, Damaged, Refused};
use crate::parity::striping::Striping;

pub const SMALL_BLOCK: u64 = 1 << 20;
pub const LARGE_BLOCK: u64 = 1 << 30;
pub const MAX_SHARDS: usize = 32;
/// Of a `.vif` or an `.ecsum`.
pub const MAX_LEN: u64 = 16 << 20;
pub const MAX_VOLUME_LEN: u64 = 1 << 50;

/// SeaweedFS's `ecShardConfig`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Config {
    pub k: usize,
    pub m: usize,
    /// The length of the one block in each shard, or 0 for rows of large and then small blocks.
    pub uniform_block: u64,
}

impl Config {
    /// `None` if the counts are unset.
    pub fn new(k: u64, m: u64, uniform_block: u64) -> Result<Option<Self>, MetadataFault> {
        if (k, m, uniform_block) == (0, 0, 0) {
            return Ok(None);
        }
        if k == 0 || m == 0 || k.saturating_add(m) > MAX_SHARDS as u64 {
            return Err(Refused(format!("SeaweedFS has no code of {k}+{m} shards")));
        }
        if uniform_block > MAX_VOLUME_LEN {
            return Err(Damaged("its block size is impossible"));
        }
        let (k, m) = (k as usize, m as usize);
        Ok(Some(Self {
            k,
            m,
            uniform_block,
        }))
    }
}

/// The ways in which `len` bytes may lie in `k` shards. All give shards of one length.
pub fn layouts(len: u64, k: usize, uniform_block: Option<u64>) -> Vec<Striping> {
    let k = k as u64;
    let in_blocks = |large_rows: u64, block: u64| {
        let mut striping = Striping::new(0);
        striping.push(large_rows, k * LARGE_BLOCK, LARGE_BLOCK);
        striping.deal(len - striping.object_len(), k * block, |_| block);
        striping
    };
    if let Some(block @ 1..) = uniform_block {
        return vec![in_blocks(0, block)];
    }
    let large_rows = len / (k * LARGE_BLOCK);
    let mut layouts = vec![in_blocks(large_rows, SMALL_BLOCK)];
    // At an exact multiple of a large row, releases before 4.00 put the last one in small blocks.
    if k > 1 && large_rows > 0 && len.is_multiple_of(k * LARGE_BLOCK) {
        layouts.push(in_blocks(large_rows - 1, SMALL_BLOCK));
    }
    let uniform = in_blocks(0, layouts[0].part_lens()[0].max(SMALL_BLOCK));
    if k > 1 && uniform_block.is_none() && !layouts.contains(&uniform) {
        layouts.push(uniform);
    }
    layouts
}

/// What a `.vif` says. SeaweedFS writes one with neither field when a server restarts.
#[derive(Debug)]
pub struct Vif {
    pub len: Option<u64>,
    pub config: Option<Config>,
}

impl Vif {
    pub fn parse(bytes: &[u8]) -> Result<Self, MetadataFault> {
        let vif = serde_json::from_slice(bytes).ok().filter(Value::is_object);
        let vif = vif.ok_or(Damaged("it is no JSON object"))?;
        let number = |value: &Value| {
            let number = match value {
                Value::Null => Some(0),
                Value::String(digits) => digits.parse().ok(),
                _ => value.as_u64(),
            };
            number.ok_or(Damaged("one of its numbers is none"))
        };
        if let version @ (1 | 4..) = number(&vif["version"])? {
            return Err(Refused(format!(
                "the volume is of the unsupported version {version}"
            )));
        }
        let config = &vif["ecShardConfig"];
        let known = ["dataShards", "parityShards", "blockSize", "encodeTsNs"];
        let mut keys = config.as_object().into_iter().flat_map(|map| map.keys());
        if let Some(key) = keys.find(|key| !known.contains(&key.as_str())) {
            return Err(Refused(format!(
                "its ecShardConfig has the unsupported key {key}, which may change the layout"
            )));
        }
        let [k, m, block, _] = known.map(|key| number(&config[key]));
        let len = number(&vif["datFileSize"])?;
        if len > MAX_VOLUME_LEN {
            return Err(Damaged("its size is impossible"));
        }
        Ok(Self {
            len: (len > 0).then_some(len),
            config: Config::new(k?, m?, block?)?,
        })
    }
}
