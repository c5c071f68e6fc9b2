//! The metadata at both ends of a shard file.

use std::fmt::{self, Display};
use std::sync::Arc;

use twox_hash::XxHash3_64;

use super::{CHECKSUM_LEN, SetEncoding, ShardOrigin};

pub const MAGIC: [u8; 8] = *b"\x89LRC\r\n\x1a\n";
pub const VERSION: u16 = 1;
const XXH3_64: u8 = 1;
const BLAKE3: u8 = 1;

/// Magic, version and label length: the same in every version.
pub const OPENING_LEN: usize = 12;
/// Label length and checksum: the same in every version.
pub const CLOSING_LEN: usize = 10;
/// The shard number and the closing; all that comes before is the same in every shard.
pub(super) const OWN_LEN: usize = 4 + CLOSING_LEN;
/// A label with an empty spec.
pub(super) const FIXED_LEN: usize = 96 + CHECKSUM_LEN + OWN_LEN;

/// What a shard file says it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub encoding: Arc<SetEncoding>,
    pub shard: usize,
    /// The run that wrote this shard. `encoding` may be replaced by another run's of equal content.
    pub id: [u8; 16],
}

/// Why some bytes are not a label that this release can use.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rejection {
    /// Not a label, or one that fails its checksum. All other rejections are of intact labels.
    Damaged,
    Version(u16),
    Flags(u32),
    Kinds {
        checksum: u8,
        hash: u8,
    },
    Limit(&'static str),
}

impl Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const ADVICE: &str = "it needs a newer lrcodec";
        match self {
            Self::Damaged => write!(f, "has no intact label"),
            Self::Version(version) => write!(
                f,
                "has format version {version}, and this release reads version {VERSION}: {ADVICE}"
            ),
            Self::Flags(flags) => write!(f, "has the unknown required flags {flags:#x}: {ADVICE}"),
            Self::Kinds { checksum, hash } => write!(
                f,
                "has checksum kind {checksum} and hash kind {hash}: {ADVICE}"
            ),
            Self::Limit(limit) => write!(f, "breaks a limit of the format: {limit}"),
        }
    }
}

/// The version and label length that an opening states, whether or not the label is intact.
pub fn read_opening(opening: &[u8]) -> Option<(u16, usize)> {
    let mut fields = Fields(opening.strip_prefix(&MAGIC)?);
    Some((fields.u16().ok()?, fields.u16().ok()?.into()))
}

/// The label length that the last bytes of `bytes` state.
pub fn read_closing(bytes: &[u8]) -> Option<usize> {
    let closing = bytes.last_chunk::<CLOSING_LEN>()?;
    Some(u16::from_le_bytes([closing[0], closing[1]]).into())
}

impl Label {
    /// Parses exactly one label.
    pub fn parse(bytes: &[u8]) -> Result<Self, Rejection> {
        let (version, len) = read_opening(bytes).ok_or(Rejection::Damaged)?;
        if len != bytes.len() || read_closing(bytes) != Some(len) {
            return Err(Rejection::Damaged);
        }
        without_checksum(bytes)?;
        if version != VERSION {
            return Err(Rejection::Version(version));
        }
        let (shared, own) = bytes.split_at(len.saturating_sub(OWN_LEN));
        let encoding = Arc::new(SetEncoding::parse(shared)?);
        let shard = Fields(own).u32()? as usize;
        if shard >= encoding.n {
            return Err(Rejection::Limit("a shard number below n"));
        }
        Ok(Self {
            id: encoding.id,
            encoding,
            shard,
        })
    }

    /// Parses the label that `bytes` start with.
    pub fn parse_first(bytes: &[u8]) -> Result<Self, Rejection> {
        let label = read_opening(bytes).and_then(|(_, len)| bytes.get(..len));
        Self::parse(label.unwrap_or_default())
    }

    /// Parses the label that `bytes` end with.
    pub fn parse_last(bytes: &[u8]) -> Result<Self, Rejection> {
        let start = read_closing(bytes).and_then(|len| bytes.len().checked_sub(len));
        Self::parse(start.map_or(&[], |start| &bytes[start..]))
    }

    pub fn origin(&self) -> ShardOrigin {
        ShardOrigin {
            shard: self.shard,
            id: self.id,
        }
    }
}

impl SetEncoding {
    pub fn label_len(&self) -> usize {
        FIXED_LEN + self.spec.len()
    }

    pub fn label(&self, shard: usize) -> Vec<u8> {
        let len = (self.label_len() as u16).to_le_bytes();
        let required_flags = 0u32;
        let mut label = [
            &MAGIC[..],
            &VERSION.to_le_bytes(),
            &len,
            &required_flags.to_le_bytes(),
            &self.id,
            &self.fingerprint.to_le_bytes(),
            &(self.n as u32).to_le_bytes(),
            &(self.k as u32).to_le_bytes(),
            &(self.block_len as u32).to_le_bytes(),
            &(self.unit as u16).to_le_bytes(),
            &[XXH3_64, BLAKE3],
            &self.file_len.to_le_bytes(),
            &self.file_hash,
            self.spec.as_bytes(),
        ]
        .concat();
        append_checksum(&mut label);
        label.extend((shard as u32).to_le_bytes());
        label.extend(len);
        append_checksum(&mut label);
        label
    }

    /// Parses the part of a label that all shards share.
    pub(super) fn parse(shared: &[u8]) -> Result<Self, Rejection> {
        let mut fields = Fields(without_checksum(shared)?);
        match read_opening(&fields.bytes::<OPENING_LEN>()?) {
            Some((VERSION, len)) if len == shared.len() + OWN_LEN => {}
            _ => return Err(Rejection::Damaged),
        }
        match fields.u32()? {
            0 => {}
            flags => return Err(Rejection::Flags(flags)),
        }
        let (id, fingerprint) = (fields.bytes()?, fields.u64()?);
        let (n, k, block_len) = (fields.u32()?, fields.u32()?, fields.u32()?);
        let unit = fields.u16()?;
        match fields.bytes()? {
            [XXH3_64, BLAKE3] => {}
            [checksum, hash] => return Err(Rejection::Kinds { checksum, hash }),
        }
        let encoding = Self {
            id,
            fingerprint,
            n: n as usize,
            k: k as usize,
            block_len: block_len as usize,
            unit: unit.into(),
            file_len: fields.u64()?,
            file_hash: fields.bytes()?,
            spec: String::from_utf8_lossy(fields.0).into_owned(),
        };
        encoding.check_limits().map_err(Rejection::Limit)?;
        Ok(encoding)
    }
}

fn append_checksum(bytes: &mut Vec<u8>) {
    bytes.extend(XxHash3_64::oneshot(bytes).to_le_bytes());
}

fn without_checksum(bytes: &[u8]) -> Result<&[u8], Rejection> {
    match bytes.split_last_chunk() {
        Some((body, sum)) if XxHash3_64::oneshot(body).to_le_bytes() == *sum => Ok(body),
        _ => Err(Rejection::Damaged),
    }
}

/// The bytes not yet parsed.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn bytes<const N: usize>(&mut self) -> Result<[u8; N], Rejection> {
        let (field, rest) = self.0.split_first_chunk().ok_or(Rejection::Damaged)?;
        self.0 = rest;
        Ok(*field)
    }

    fn u16(&mut self) -> Result<u16, Rejection> {
        self.bytes().map(u16::from_le_bytes)
    }

    fn u32(&mut self) -> Result<u32, Rejection> {
        self.bytes().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> Result<u64, Rejection> {
        self.bytes().map(u64::from_le_bytes)
    }
}
