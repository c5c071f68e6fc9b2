//! MinIO's `xl.meta`: the versions of an object, and one drive's shards of the small ones.

use highway::{HighwayHasher, Key};
use rmpv::ValueRef;
use twox_hash::XxHash64;

use super::MetadataFault::{self, Damaged, Refused};
use super::{hex, take};
use crate::parity::striping::Striping;

pub const MAX_LEN: u64 = 256 << 20;
pub const HASH_LEN: u64 = 32;
const MAX_VERSION_LEN: usize = 8 << 20;
const MAX_DEPTH: usize = 16;
const MAX_PARTS: usize = 1 << 16;
const MAX_PART_LEN: u64 = 1 << 44;
const MALFORMED: MetadataFault = Damaged("its metadata is malformed");
/// Marks what is left of a version that was moved to another tier, and then deleted.
const FREE_VERSION: u64 = 1;
const OBJECT_KEYS: [&str; 18] = [
    "ID",
    "DDir",
    "EcAlgo",
    "EcM",
    "EcN",
    "EcBSize",
    "EcIndex",
    "EcDist",
    "CSumAlgo",
    "PartNums",
    "PartETags",
    "PartSizes",
    "PartASizes",
    "PartIdx",
    "Size",
    "MTime",
    "MetaSys",
    "MetaUsr",
];

pub struct XlMeta<'a> {
    /// Newest first, each with its unparsed body.
    pub versions: Vec<(VersionStamp, &'a [u8])>,
    file_len: usize,
    inline: &'a [u8],
}

/// Tells a version from all others. The later is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct VersionStamp {
    pub time: i64,
    id: [u8; 16],
}

impl VersionStamp {
    /// The version's id, as S3 gives it.
    pub fn id(&self) -> String {
        match self.id == [0; 16] {
            true => "null".to_owned(),
            false => uuid(&self.id),
        }
    }
}

/// What all drives say of one version.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MinioObject {
    /// Holds the parts.
    pub folder: String,
    pub k: usize,
    pub m: usize,
    block: u64,
    pub part_numbers: Vec<u64>,
    pub part_lens: Vec<u64>,
    pub etag: String,
}

/// One drive's record of a version.
pub struct DriveRecord {
    /// Or why it cannot be given back.
    pub object: Result<MinioObject, String>,
    pub shard: Option<usize>,
    pub is_inline: bool,
}

impl<'a> XlMeta<'a> {
    pub fn parse(file: &'a [u8]) -> Result<Self, MetadataFault> {
        let rest = &mut file
            .strip_prefix(b"XL2 ")
            .ok_or(Damaged("it is no xl.meta"))?;
        let [major, minor] = [take(rest), take(rest)].map(|half| half.map(u16::from_le_bytes));
        let (major, minor) = major.zip(minor).ok_or(MALFORMED)?;
        if (major, minor) != (1, 3) {
            return Err(Refused(format!(
                "its xl.meta is of version {major}.{minor}, and lrcodec reads 1.3"
            )));
        }
        let mut metadata = bin(rest).ok_or(MALFORMED)?;
        if rmp::decode::read_int(rest).ok() != Some(XxHash64::oneshot(0, metadata) as u32) {
            return Err(Damaged("its metadata fails its checksum"));
        }
        let mut number = || rmp::decode::read_int::<u32, _>(&mut metadata).or(Err(MALFORMED));
        let (header_version, body_version, count) = (number()?, number()?, number()?);
        if !(1..=3).contains(&header_version) || !(1..=3).contains(&body_version) {
            return Err(Refused(format!(
                "its metadata is of the unknown versions {header_version} and {body_version}"
            )));
        }
        let mut versions = Vec::new();
        for _ in 0..count {
            let header = bin(&mut metadata).and_then(|header| stamp(header, header_version));
            let ((stamp, flags), body) = header.zip(bin(&mut metadata)).ok_or(MALFORMED)?;
            versions.extend((flags & FREE_VERSION == 0).then_some((stamp, body)));
        }
        Ok(Self {
            versions,
            file_len: file.len(),
            inline: rest,
        })
    }

    /// Where a version's inline shard starts in the file, and its length. The file may end sooner.
    pub fn inline(&self, version: &VersionStamp) -> Option<(u64, u64)> {
        let (rest, id) = (&mut self.inline.strip_prefix(&[1])?, version.id());
        for _ in 0..rmp::decode::read_map_len(rest).ok()? {
            let key_len = rmp::decode::read_str_len(rest).ok()?;
            if rest.split_off(..key_len as usize)? == id.as_bytes() {
                let len = rmp::decode::read_bin_len(rest).ok()?;
                return Some(((self.file_len - rest.len()) as u64, len.into()));
            }
            bin(rest)?;
        }
        None
    }
}

impl DriveRecord {
    /// `None` if the body is malformed.
    pub fn parse(body: &[u8]) -> Option<Self> {
        let version = value(body)?;
        let refused = |cause: &str| Self {
            object: Err(cause.to_owned()),
            shard: None,
            is_inline: false,
        };
        let fields = match get(&version, "Type")?.as_u64()? {
            1 => get(&version, "V2Obj")?,
            2 => return Some(refused("it is deleted: the version is a delete marker")),
            3 => return Some(refused("it is in MinIO's legacy format, that of xl.json")),
            _ => return Some(refused("the version is of an unknown type")),
        };
        let system = get(fields, "MetaSys").into_iter().flat_map(entries);
        let system: Vec<_> = system.map(|(key, _)| key.to_ascii_lowercase()).collect();
        let has = |words: &str| system.iter().any(|key| key.contains(words));
        let number = |key| get(fields, key)?.as_u64();
        let unknown = entries(fields).find(|(key, _)| !OBJECT_KEYS.contains(key));
        let object = if has("server-side-encryption") {
            Err("it is encrypted, and only MinIO has the key".to_owned())
        } else if has("compression") {
            Err("it is compressed, and lrcodec does not unpack it".to_owned())
        } else if has("transition-status") {
            Err("it is tiered: its data was moved to remote storage".to_owned())
        } else if let Some((key, _)) = unknown {
            Err(format!("its metadata has the unknown key {key}"))
        } else if (number("EcAlgo")?, number("CSumAlgo")?) != (1, 1) {
            Err("its erasure code or its checksum is of an unknown kind".to_owned())
        } else {
            Ok(MinioObject::parse(fields)?)
        };
        let index = number("EcIndex").and_then(|index| index.checked_sub(1));
        let shard = index
            .filter(|&shard| shard < 256)
            .map(|shard| shard as usize);
        if let Ok(object) = &object {
            shard.filter(|&shard| shard < object.k + object.m)?;
        }
        Some(Self {
            object,
            shard,
            is_inline: has("inline-data"),
        })
    }
}

impl MinioObject {
    fn parse(fields: &ValueRef) -> Option<Self> {
        let number = |key| get(fields, key)?.as_u64();
        let numbers = |key| match get(fields, key)? {
            ValueRef::Nil => Some(Vec::new()),
            list => list.as_array()?.iter().map(ValueRef::as_u64).collect(),
        };
        let etag = get(fields, "MetaUsr").and_then(|user| text(get(user, "etag")?));
        let object = Self {
            folder: uuid(&id(get(fields, "DDir")?)?),
            k: u8::try_from(number("EcM")?).ok()?.into(),
            m: u8::try_from(number("EcN")?).ok()?.into(),
            block: number("EcBSize")?,
            part_numbers: numbers("PartNums")?,
            part_lens: numbers("PartSizes")?,
            etag: etag.unwrap_or_default().to_owned(),
        };
        let lens = &object.part_lens;
        let is_valid = object.k > 0
            && object.k + object.m <= 256
            && (1..=MAX_PART_LEN).contains(&object.block)
            && lens.len() == object.part_numbers.len()
            && lens.len() <= MAX_PARTS
            && lens.iter().all(|&len| len <= MAX_PART_LEN)
            && lens.iter().sum::<u64>() == number("Size")?;
        is_valid.then_some(object)
    }

    pub fn striping(&self) -> Striping {
        let mut striping = Striping::new(HASH_LEN);
        for (part, &len) in self.part_lens.iter().enumerate() {
            if part > 0 {
                striping.next_part();
            }
            striping.deal(len, self.block, |row| row.div_ceil(self.k as u64));
        }
        striping
    }
}

/// For the HighwayHash-256 that precedes each piece.
pub fn piece_hasher() -> HighwayHasher {
    const KEY: [u64; 4] = [
        0x4be7_34fa_8e23_8acd,
        0x263e_83e6_bb96_8552,
        0x040f_935d_a39f_4414,
        0x97e0_9d13_22de_36a0,
    ];
    HighwayHasher::new(Key(KEY.map(u64::swap_bytes)))
}

/// A version's stamp and flags. The first form of the header had no signature before its type.
fn stamp(header: &[u8], form: u32) -> Option<(VersionStamp, u64)> {
    let header = value(header)?;
    let fields = header.as_array()?;
    let ValueRef::Integer(time) = fields.get(1)? else {
        return None;
    };
    let (time, id) = (time.as_i64()?, id(&fields[0])?);
    let flags = fields.get(if form == 1 { 3 } else { 4 })?.as_u64()?;
    Some((VersionStamp { time, id }, flags))
}

fn bin<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = rmp::decode::read_bin_len(rest).ok()?;
    rest.split_off(..len as usize)
}

fn value(mut bytes: &[u8]) -> Option<ValueRef<'_>> {
    (bytes.len() <= MAX_VERSION_LEN).then_some(())?;
    rmpv::decode::read_value_ref_with_max_depth(&mut bytes, MAX_DEPTH).ok()
}

fn entries<'a>(map: &'a ValueRef<'a>) -> impl Iterator<Item = (&'a str, &'a ValueRef<'a>)> {
    let pairs = match map {
        ValueRef::Map(pairs) => &pairs[..],
        _ => &[],
    };
    (pairs.iter()).map(|(key, value)| (text(key).unwrap_or("?"), value))
}

fn get<'a>(map: &'a ValueRef<'a>, key: &str) -> Option<&'a ValueRef<'a>> {
    entries(map).find_map(|(name, value)| (name == key).then_some(value))
}

fn text<'a>(value: &'a ValueRef) -> Option<&'a str> {
    match value {
        ValueRef::String(text) => text.as_str(),
        _ => None,
    }
}

fn id(value: &ValueRef) -> Option<[u8; 16]> {
    match *value {
        ValueRef::Binary(bytes) => bytes.try_into().ok(),
        _ => None,
    }
}

fn uuid(id: &[u8; 16]) -> String {
    [0..4, 4..6, 6..8, 8..10, 10..16]
        .map(|part| hex(&id[part]))
        .join("-")
}
