//! The files beside a SeaweedFS volume's shards, and the layouts that they describe.

use std::collections::BTreeMap;

use prost::Message;
use serde_json::Value;

use super::MetadataFault::{self, Damaged, Refused};
use super::take;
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
    fn new(k: u64, m: u64, uniform_block: u64) -> Result<Option<Self>, MetadataFault> {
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
    // Small blocks may fill a large row too: with their padding, or before 4.00 exactly.
    if k > 1 && large_rows > 0 && len.is_multiple_of(k * LARGE_BLOCK) {
        layouts.push(in_blocks(large_rows - 1, SMALL_BLOCK));
    }
    let uniform = in_blocks(0, layouts[0].part_lens()[0].max(SMALL_BLOCK));
    if k > 1 && uniform_block.is_none() && !layouts.contains(&uniform) {
        layouts.push(uniform);
    }
    layouts
}

/// What a `.vif` says. One that a restart wrote says nothing.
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
                "the volume is of version {version}, and lrcodec reads 2 and 3"
            )));
        }
        let config = &vif["ecShardConfig"];
        let known = ["dataShards", "parityShards", "blockSize", "encodeTsNs"];
        let mut keys = config.as_object().into_iter().flat_map(|map| map.keys());
        if let Some(key) = keys.find(|key| !known.contains(&key.as_str())) {
            return Err(Refused(format!(
                "its ecShardConfig has the unknown key {key}, which may change the layout"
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

/// An `.ecsum`: the CRC-32C of each span of each shard.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sums {
    pub config: Option<Config>,
    /// A power of two, and at least a small block.
    pub span: u64,
    /// For each shard that it covers: its length, and its sums.
    pub shards: BTreeMap<usize, (u64, Vec<u32>)>,
}

impl Sums {
    pub fn parse(mut bytes: &[u8]) -> Result<Self, MetadataFault> {
        const MALFORMED: MetadataFault = Damaged("it is malformed");
        let rest = &mut bytes;
        let (Some(b"ECSU"), Some(version), Some(len), Some(crc)) =
            (take(rest).as_ref(), take(rest), take(rest), take(rest))
        else {
            return Err(MALFORMED);
        };
        if u32::from_be_bytes(len) as usize != rest.len()
            || u32::from_be_bytes(crc) != crc32c::crc32c(rest)
        {
            return Err(Damaged("it fails its own checksum"));
        }
        let message = SumsMessage::decode(*rest).or(Err(MALFORMED))?;
        if message.generation > 0 {
            return Err(Damaged("it is of another generation of shards"));
        }
        let fields = ConfigMessage::decode(&message.config[..]).or(Err(MALFORMED))?;
        // Decoding drops the fields that it does not know.
        if fields.encoded_len() != message.config.len() {
            return Err(Refused(
                "its ecShardConfig has an unknown field, which may change the layout".to_owned(),
            ));
        }
        let [k, m, block] = [fields.k, fields.m, fields.block].map(Option::unwrap_or_default);
        let (config, span) = (Config::new(k, m, block)?, message.span);
        if u16::from_be_bytes(version) != 1 || message.algorithm != 1 {
            return Err(Damaged("it is of an unknown version"));
        }
        if !span.is_power_of_two() || !(SMALL_BLOCK..=LARGE_BLOCK).contains(&span) {
            return Err(MALFORMED);
        }
        let mut shards = BTreeMap::new();
        for ShardMessage { shard, len, crcs } in message.shards {
            let crcs = Vec::from_iter(crcs.as_chunks().0.iter().copied().map(u32::from_le_bytes));
            if shard >= MAX_SHARDS as u64 || len.div_ceil(span) != crcs.len() as u64 {
                return Err(MALFORMED);
            }
            shards.insert(shard as usize, (len, crcs));
        }
        Ok(Self {
            config,
            span,
            shards,
        })
    }
}

/// The protocol buffer that follows the header of an `.ecsum`.
#[derive(Message)]
struct SumsMessage {
    #[prost(uint64, tag = 1)]
    algorithm: u64,
    #[prost(uint64, tag = 2)]
    span: u64,
    #[prost(uint64, tag = 3)]
    generation: u64,
    #[prost(bytes, tag = 4)]
    config: Vec<u8>,
    #[prost(message, repeated, tag = 5)]
    shards: Vec<ShardMessage>,
}

#[derive(Message)]
struct ConfigMessage {
    #[prost(uint64, optional, tag = 1)]
    k: Option<u64>,
    #[prost(uint64, optional, tag = 2)]
    m: Option<u64>,
    #[prost(uint64, optional, tag = 3)]
    time: Option<u64>,
    #[prost(uint64, optional, tag = 4)]
    block: Option<u64>,
}

#[derive(Message)]
struct ShardMessage {
    #[prost(uint64, tag = 1)]
    shard: u64,
    #[prost(uint64, tag = 2)]
    len: u64,
    #[prost(bytes, tag = 3)]
    crcs: Vec<u8>,
}
