//! The files beside a SeaweedFS volume's shards, and the layouts that they describe.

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

fn unknown_key(key: impl std::fmt::Display) -> MetadataFault {
    Refused(format!(
        "its ecShardConfig has the unknown key {key}, which may change the layout"
    ))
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
            return Err(unknown_key(key));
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
    pub shards: std::collections::BTreeMap<usize, (u64, Vec<u32>)>,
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
        let mut sums = Self {
            config: None,
            span: 0,
            shards: Default::default(),
        };
        let mut algorithm = 0;
        for field in fields(rest) {
            match field.ok_or(MALFORMED)? {
                (1, number, _) => algorithm = number,
                (2, number, _) => sums.span = number,
                (3, 1.., _) => return Err(Damaged("it is of another generation of shards")),
                (4, _, config) => {
                    let mut numbers = [0; 4];
                    for field in fields(config) {
                        let (key, number, _) = field.ok_or(MALFORMED)?;
                        let slot = numbers.get_mut((key as usize).wrapping_sub(1));
                        *slot.ok_or_else(|| unknown_key(key))? = number;
                    }
                    sums.config = Config::new(numbers[0], numbers[1], numbers[3])?;
                }
                (5, _, entry) => {
                    let (mut shard, mut len, mut crcs) = (0, 0, &[][..]);
                    for field in fields(entry) {
                        match field.ok_or(MALFORMED)? {
                            (1, number, _) if number < MAX_SHARDS as u64 => shard = number,
                            (1, ..) => return Err(MALFORMED),
                            (2, number, _) => len = number,
                            (3, _, bytes) => crcs = bytes,
                            _ => {}
                        }
                    }
                    let crcs = crcs
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&crc| u32::from_le_bytes(crc));
                    sums.shards.insert(shard as usize, (len, crcs.collect()));
                }
                _ => {}
            }
        }
        if u16::from_be_bytes(version) != 1 || algorithm != 1 {
            return Err(Damaged("it is of an unknown version"));
        }
        let is_complete =
            |(len, crcs): &(u64, Vec<u32>)| len.div_ceil(sums.span) == crcs.len() as u64;
        let is_valid = sums.span.is_power_of_two()
            && (SMALL_BLOCK..=LARGE_BLOCK).contains(&sums.span)
            && sums.shards.values().all(is_complete);
        is_valid.then_some(sums).ok_or(MALFORMED)
    }
}

/// Each field of a protocol buffer: its key, and its number or its bytes. `None` if it is malformed.
fn fields(mut rest: &[u8]) -> impl Iterator<Item = Option<(u64, u64, &[u8])>> {
    fn varint(rest: &mut &[u8]) -> Option<u64> {
        let len = rest.iter().take(10).position(|&byte| byte < 0x80)? + 1;
        let digits = rest.split_off(..len)?.iter().rev();
        Some(digits.fold(0, |number, &digit| number << 7 | u64::from(digit & 0x7f)))
    }
    fn field<'a>(rest: &mut &'a [u8]) -> Option<(u64, u64, &'a [u8])> {
        let tag = varint(rest)?;
        let (number, len) = match tag & 7 {
            0 => (varint(rest)?, 0),
            1 => (0, 8),
            2 => (0, varint(rest)?.try_into().ok()?),
            5 => (0, 4),
            _ => return None,
        };
        Some((tag >> 3, number, rest.split_off(..len)?))
    }
    std::iter::from_fn(move || (!rest.is_empty()).then(|| field(&mut rest)))
}
