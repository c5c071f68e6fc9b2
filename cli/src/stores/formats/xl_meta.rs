//! MinIO's `xl.meta`: the versions of an object, and one drive's shards of the small ones.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt::Display;

use highway::{HighwayHasher, Key};
use rmpv::ValueRef;
use twox_hash::XxHash64;

use super::MetadataFault::{self, Damaged, Refused};
use super::etag::ClientCrc;
use super::{hex, take};
use crate::parity::striping::Striping;

pub const MAX_LEN: u64 = 256 << 20;
pub const LEGACY: &str = "it is in the legacy format of xl.json, which is unsupported";
const HASH_LEN: u64 = 32;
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

/// What a key of `MetaSys` begins with.
const INTERNAL: [&str; 2] = ["x-minio-internal-", "x-rustfs-internal-"];
/// What the keys that mark an encrypted object begin with, after any of those.
const ENCRYPTION_KEYS: [&str; 5] = [
    "server-side-encryption-",
    "encrypted-multipart",
    "x-amz-server-side-encryption",
    "x-minio-encryption-",
    "x-rustfs-encryption-",
];

/// A version, as one drive has it.
pub struct DriveVersion {
    pub stamp: VersionStamp,
    pub record: DriveRecord,
    /// Where its inline shard starts in the file, and its length. The file may end sooner.
    pub inline: Option<(u64, u64)>,
}

/// Tells a version from all others. The later is the greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
    /// The shard of the drive at each position.
    pub distribution: Vec<usize>,
    pub etag: String,
    pub crc: Option<ClientCrc>,
    pub is_from_rustfs: bool,
}

/// One drive's record of a version.
pub struct DriveRecord {
    /// Or why it cannot be given back.
    pub object: Result<MinioObject, String>,
    /// `EcIndex`, from 0. If there is an object, it is below its number of shards.
    pub index: Option<usize>,
    pub is_inline: bool,
}

/// The versions in a file, the newest first.
pub fn parse(file: &[u8]) -> Result<Vec<DriveVersion>, MetadataFault> {
    let rest = &mut file
        .strip_prefix(b"XL2 ")
        .ok_or(Damaged("it is no xl.meta"))?;
    let minor = match take(rest).ok_or(MALFORMED)? {
        [b'1', b' ', b' ', b' '] => 0,
        [1, 0, minor @ 0..=3, 0] => minor,
        [a, b, c, d] => {
            let [major, minor] = [[a, b], [c, d]].map(u16::from_le_bytes);
            return Err(unsupported(format_args!("of version {major}.{minor}")));
        }
    };
    let metadata = match minor {
        0 => std::mem::take(rest),
        _ => bin(rest).ok_or(MALFORMED)?,
    };
    let checksum = XxHash64::oneshot(0, metadata) as u32;
    if minor >= 2 && rmp::decode::read_int(rest).ok() != Some(checksum) {
        return Err(Damaged("its metadata fails its checksum"));
    }
    let records = match minor {
        3 => indexed_records(metadata),
        _ => listed_records(metadata),
    };
    // What passes its checksum is as it was written.
    let unknown = || unsupported("laid out in an unknown way");
    let records = records.ok_or_else(|| if minor >= 2 { unknown() } else { MALFORMED })?;
    let shards = inline_shards(rest, file.len());
    let versions = records.into_iter().map(|(stamp, record)| {
        // Version 1.1 keeps a shard under the name of its parts' folder.
        let by_folder = || shards.get(record.object.as_ref().ok()?.folder.as_bytes());
        DriveVersion {
            inline: shards
                .get(stamp.id().as_bytes())
                .or_else(by_folder)
                .copied(),
            stamp,
            record,
        }
    });
    Ok(versions.collect())
}

fn unsupported(how: impl Display) -> MetadataFault {
    Refused(format!("its xl.meta is {how}, which is unsupported"))
}

/// Since 1.3, each version has a header and a body, and the newest is first.
fn indexed_records(mut rest: &[u8]) -> Option<Vec<(VersionStamp, DriveRecord)>> {
    let mut number = || rmp::decode::read_int::<u32, _>(&mut rest).ok();
    let (header_form, body_form, count) = (number()?, number()?, number()?);
    ((1..=3).contains(&header_form) && (1..=3).contains(&body_form)).then_some(())?;
    let mut records = Vec::new();
    for _ in 0..count {
        let (header, body) = (value(bin(&mut rest)?)?, bin(&mut rest)?);
        let fields = header.as_array()?;
        // The first form of the header had no signature before its type.
        let flags = fields.get(if header_form == 1 { 3 } else { 4 })?.as_u64()?;
        if flags & FREE_VERSION == 0 {
            let record = value(body).and_then(|body| DriveRecord::parse(&body));
            let unknown = || DriveRecord::refused(unsupported("laid out in an unknown way"));
            let stamp = stamp(&fields[0], &fields[1])?;
            records.push((stamp, record.unwrap_or_else(unknown)));
        }
    }
    Some(records)
}

/// Before 1.3, the bodies are one list, in any order.
fn listed_records(metadata: &[u8]) -> Option<Vec<(VersionStamp, DriveRecord)>> {
    let (metadata, mut records) = (value(metadata)?, Vec::new());
    for body in get(&metadata, "Versions")?.as_array()? {
        let fields = get(body, "V2Obj").or(get(body, "DelObj"));
        let stamp = match fields {
            Some(fields) if settings(fields).contains_key("free-version") => continue,
            Some(fields) => stamp(get(fields, "ID")?, get(fields, "MTime")?)?,
            // What was taken over from an xl.json is older than all the rest.
            None => VersionStamp::default(),
        };
        records.push((stamp, DriveRecord::parse(body)?));
    }
    records.sort_by_key(|&(stamp, _)| Reverse(stamp));
    Some(records)
}

/// The start and the length of each inline shard by its key, as far as the file goes.
fn inline_shards(inline: &[u8], file_len: usize) -> HashMap<&[u8], (u64, u64)> {
    let mut rest = inline.strip_prefix(&[1]).unwrap_or_default();
    let count = rmp::decode::read_map_len(&mut rest).unwrap_or(0);
    let shards = (0..count).map_while(|_| {
        let key_len = rmp::decode::read_str_len(&mut rest).ok()?;
        let key = rest.split_off(..key_len as usize)?;
        let len = rmp::decode::read_bin_len(&mut rest).ok()?;
        let start = file_len - rest.len();
        rest = rest.get(len as usize..).unwrap_or_default();
        Some((key, (start as u64, len.into())))
    });
    shards.collect()
}

impl DriveRecord {
    fn refused(cause: impl ToString) -> Self {
        Self {
            object: Err(cause.to_string()),
            index: None,
            is_inline: false,
        }
    }

    /// `None` if the body is not what we expect.
    fn parse(body: &ValueRef) -> Option<Self> {
        let fields = match get(body, "Type")?.as_u64()? {
            1 => get(body, "V2Obj")?,
            2 => {
                return Some(Self::refused(
                    "it is deleted: the version is a delete marker",
                ));
            }
            3 => return Some(Self::refused(LEGACY)),
            _ => return None,
        };
        let number = |key| get(fields, key)?.as_u64();
        let settings = settings(fields);
        let setting = |key| settings.get(key).copied();
        let is_encryption = |key: &str| ENCRYPTION_KEYS.iter().any(|mark| key.starts_with(mark));
        // MinIO removes this header when it removes the restored copy.
        let restore = setting("x-amz-restore").and_then(|it| str::from_utf8(it).ok());
        let is_restored = restore.is_some_and(|status| status.contains("expiry-date"));
        let unknown = entries(fields).find(|(key, _)| !OBJECT_KEYS.contains(key));
        let object = if setting("purgestatus").is_some_and(|it| !it.is_empty()) {
            Err("it is deleted: the version waits to be purged".to_owned())
        } else if settings.keys().any(|key| is_encryption(key)) {
            Err("it is encrypted, and only its server has the key".to_owned())
        } else if setting("compression").is_some() {
            Err("it is compressed, which is unsupported".to_owned())
        } else if setting("transition-status") == Some(b"complete") && !is_restored {
            Err("it is tiered: its data was moved to remote storage".to_owned())
        } else if let Some((key, _)) = unknown {
            Err(format!("its metadata has the unsupported key {key}"))
        } else if (number("EcAlgo")?, number("CSumAlgo")?) != (1, 1) {
            Err("its erasure code or its checksum is of an unsupported kind".to_owned())
        } else {
            Ok(MinioObject::parse(fields, setting("crc"))?)
        };
        let index = number("EcIndex").and_then(|index| u8::try_from(index.checked_sub(1)?).ok());
        let index = index.map(usize::from);
        if let Ok(object) = &object {
            index.filter(|&index| index < object.k + object.m)?;
        }
        Some(Self {
            object,
            index,
            is_inline: setting("inline-data").is_some(),
        })
    }
}

impl MinioObject {
    fn parse(fields: &ValueRef, crc: Option<&[u8]>) -> Option<Self> {
        let number = |key| get(fields, key)?.as_u64();
        let numbers = |key| match get(fields, key)? {
            ValueRef::Nil => Some(Vec::new()),
            list => list.as_array()?.iter().map(ValueRef::as_u64).collect(),
        };
        let etag = get(fields, "MetaUsr").and_then(|user| text(get(user, "etag")?));
        let shard = |number: &u64| u8::try_from(number.checked_sub(1)?).ok().map(usize::from);
        let mut system = get(fields, "MetaSys").into_iter().flat_map(entries);
        let object = Self {
            folder: uuid(&id(get(fields, "DDir")?)?),
            k: u8::try_from(number("EcM")?).ok()?.into(),
            m: u8::try_from(number("EcN")?).ok()?.into(),
            block: number("EcBSize")?,
            part_numbers: numbers("PartNums")?,
            part_lens: numbers("PartSizes")?,
            distribution: numbers("EcDist")?
                .iter()
                .map(shard)
                .collect::<Option<_>>()?,
            etag: etag.unwrap_or_default().to_owned(),
            crc: crc.and_then(client_crc),
            is_from_rustfs: system.any(|(key, _)| key.starts_with(INTERNAL[1])),
        };
        let (lens, n) = (&object.part_lens, object.k + object.m);
        let is_valid = object.k > 0
            && object.distribution.len() == n
            && (0..n).all(|shard| object.distribution.contains(&shard))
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

fn stamp(version_id: &ValueRef, time: &ValueRef) -> Option<VersionStamp> {
    let ValueRef::Integer(time) = time else {
        return None;
    };
    let (time, id) = (time.as_i64()?, id(version_id)?);
    Some(VersionStamp { time, id })
}

/// The entries of `MetaSys` and `MetaUsr`, since RustFS keeps some in the latter that MinIO keeps in
/// the former. Each key is in lower case, and without its internal prefix. Some hold the name
/// of a bucket, so none is searched for a word.
fn settings<'a>(fields: &'a ValueRef<'a>) -> HashMap<String, &'a [u8]> {
    let maps = ["MetaSys", "MetaUsr"]
        .into_iter()
        .filter_map(|map| get(fields, map));
    let settings = maps.flat_map(entries).map(|(key, value)| {
        let key = key.to_ascii_lowercase();
        let bare = INTERNAL.iter().find_map(|prefix| key.strip_prefix(prefix));
        let value = match value {
            ValueRef::Binary(bytes) => bytes,
            _ => text(value).unwrap_or_default().as_bytes(),
        };
        (bare.unwrap_or(&key).to_owned(), value)
    });
    settings.collect()
}

/// A client's checksum is a varint of flags, and then its value. Only a CRC of the whole is used.
fn client_crc(mut bytes: &[u8]) -> Option<ClientCrc> {
    const CRC32: u64 = 8;
    const CRC32C: u64 = 16;
    const OF_PARTS: u64 = 64;
    const OF_WHOLE: u64 = 512;
    let flags = prost::encoding::decode_varint(&mut bytes).ok()?;
    let is_of_whole = flags & OF_PARTS == 0 || flags & OF_WHOLE != 0;
    (is_of_whole && flags & (CRC32 | CRC32C) != 0).then_some(ClientCrc {
        is_crc32c: flags & CRC32C != 0,
        value: u32::from_be_bytes(take(&mut bytes)?),
    })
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
