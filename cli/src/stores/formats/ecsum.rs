//! SeaweedFS's `.ecsum`: the CRC-32C of each span of each shard.

use std::collections::BTreeMap;

use prost::Message;

use super::MetadataFault::{self, Damaged, Refused};
use super::sidecars::{Config, LARGE_BLOCK, MAX_SHARDS, SMALL_BLOCK};
use super::take;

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
        if ShardCount::decode(*rest).is_ok_and(|count| count.0.len() > MAX_SHARDS) {
            return Err(MALFORMED);
        }
        let message = SumsMessage::decode(*rest).or(Err(MALFORMED))?;
        if message.generation > 0 {
            return Err(Damaged("it is of another generation of shards"));
        }
        let fields = ConfigMessage::decode(&message.config[..]).or(Err(MALFORMED))?;
        // Decoding drops the fields that it does not know.
        if fields.encoded_len() != message.config.len() {
            return Err(Refused(
                "its ecShardConfig has an unsupported field, which may change the layout"
                    .to_owned(),
            ));
        }
        let [k, m, block] = [fields.k, fields.m, fields.block].map(Option::unwrap_or_default);
        let (config, span) = (Config::new(k, m, block)?, message.span);
        if u16::from_be_bytes(version) != 1 || message.algorithm != 1 {
            return Err(Damaged("it is of an unsupported version"));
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

/// The same, read without keeping its entries, which may take 20 times their size in memory.
#[derive(Message)]
struct ShardCount(#[prost(message, repeated, tag = 5)] Vec<()>);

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
