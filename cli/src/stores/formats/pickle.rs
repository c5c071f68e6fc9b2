//! What Swift keeps in an archive's extended attributes: a pickled dictionary of strings. A general
//! reader of pickles would follow nesting and references without any bound, so this reads only a
//! flat dictionary.

use super::take;

pub const MAX_LEN: usize = 1 << 20;

/// What Swift says of the whole object.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SwiftMetadata {
    pub etag: Option<String>,
    pub len: Option<u64>,
    /// `k` and `m`.
    pub scheme: Option<(usize, usize)>,
}

/// Searches the bytes rather than parsing them, so that a damaged pickle is caught too.
pub fn shows_encryption(pickle: &[u8]) -> bool {
    const KEY: &[u8] = b"X-Object-Sysmeta-Crypto-Body-Meta";
    pickle
        .windows(KEY.len())
        .any(|key| key.eq_ignore_ascii_case(KEY))
}

impl SwiftMetadata {
    pub fn parse(pickle: &[u8]) -> Option<Self> {
        let items = items(pickle)?;
        let value = |name: &str| {
            let key = format!("X-Object-Sysmeta-Ec-{name}");
            let mut pairs = items.chunks_exact(2);
            let pair = pairs.find(|pair| pair[0].eq_ignore_ascii_case(key.as_bytes()))?;
            str::from_utf8(pair[1]).ok()
        };
        let scheme = |text: &str| {
            let (k, m) = text.rsplit(' ').next()?.split_once('+')?;
            Some((k.parse::<u8>().ok()?.into(), m.parse::<u8>().ok()?.into()))
        };
        Some(Self {
            etag: value("Etag").map(str::to_owned),
            len: value("Content-Length").and_then(|len| len.parse().ok()),
            scheme: value("Scheme").and_then(scheme),
        })
    }
}

/// The keys and values of a flat dictionary in protocol 2, in turn. What is no string is empty.
/// Nothing is ever called: Python 3's `encode(text, "latin1")` stands for its text.
fn items(mut rest: &[u8]) -> Option<Vec<&[u8]>> {
    fn number<const N: usize>(rest: &mut &[u8]) -> Option<usize> {
        let bytes = take::<N>(rest)?.into_iter().rev();
        Some(bytes.fold(0, |number, byte| number << 8 | usize::from(byte)))
    }
    fn string<'a, const N: usize>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
        let len = number::<N>(rest)?;
        rest.split_off(..len)
    }
    let rest = &mut rest;
    (rest.len() <= MAX_LEN && take(rest)? == *b"\x80\x02}").then_some(())?;
    let (mut stack, mut memo) = (vec![&[][..]], std::collections::HashMap::new());
    loop {
        let item: &[u8] = match take::<1>(rest)?[0] {
            b'.' => return Some(stack.get(1..)?.to_vec()),
            b'(' | b's' | b'u' => continue,
            put @ (b'q' | b'r') => {
                let slot = if put == b'q' {
                    number::<1>(rest)
                } else {
                    number::<4>(rest)
                };
                memo.insert(slot?, *stack.last()?);
                continue;
            }
            b'h' => memo.get(&number::<1>(rest)?)?,
            b'j' => memo.get(&number::<4>(rest)?)?,
            b'U' => string::<1>(rest)?,
            b'T' | b'X' => string::<4>(rest)?,
            // A function's module and name.
            b'c' => {
                *rest = rest.splitn(3, |&byte| byte == b'\n').nth(2)?;
                &[]
            }
            // A pair stands for its first item, and a call for its argument.
            0x86 => stack.pop().and(stack.pop())?,
            b'R' => stack.pop().zip(stack.pop())?.0,
            b')' | b'N' | 0x88 | 0x89 => &[],
            b'K' => &rest.split_off(..1)?[..0],
            b'M' => &rest.split_off(..2)?[..0],
            b'J' => &rest.split_off(..4)?[..0],
            b'G' => &rest.split_off(..8)?[..0],
            0x8a => &string::<1>(rest)?[..0],
            _ => return None,
        };
        stack.push(item);
    }
}
