//! additive-fft-reed-solomon, which writes Backblaze's bytes where n and m are powers of two.

use additive_fft_reed_solomon::{Gf2p8_11d, RsAvx2Standard, RsGfniStandard};
use anyhow::{Result, ensure};
use lrcodec::Codec;

use crate::contenders::ADDITIVE;
use crate::losses::Losses;
use crate::race::Contender;

/// Rebuilds the shards with these numbers, in a stripe of shards of this length. The second
/// slice is as much room again. Returns the slice that holds them.
type Recover = for<'a> fn(Symbols<'a>, Symbols<'a>, usize, &[u8]) -> Symbols<'a>;
type Symbols<'a> = &'a mut [Gf2p8_11d];

/// The crate's two ways to recover. The faster one overwrites the survivors, which an engine
/// still needs, so it works on a copy.
fn ways(n: usize, m: usize, has_gfni: bool) -> Option<[Recover; 2]> {
    macro_rules! ways {
        ($codec:ident, $n:literal, $m:literal) => {
            [
                |stripe, room, len, lost| {
                    let codec = $codec::<$n, $m>::new();
                    assert!(codec.recover_erasures_sharded(stripe, room, len, lost));
                    stripe
                },
                |stripe, room, len, lost| {
                    let codec = $codec::<$n, $m>::new();
                    room.copy_from_slice(stripe);
                    assert!(codec.recover_erasures_sharded_clobber(room, len, lost));
                    room
                },
            ]
        };
    }
    macro_rules! shapes {
        ($(($n:literal, $m:literal))*) => {
            match (n, m) {
                $(($n, $m) if has_gfni => Some(ways!(RsGfniStandard, $n, $m)),
                ($n, $m) => Some(ways!(RsAvx2Standard, $n, $m)),)*
                _ => None,
            }
        };
    }
    shapes!((16, 4)(32, 16)(64, 16)(64, 32)(128, 32)(128, 64)(256, 64)(
        256, 128
    ))
}

/// Room for `len` bytes that start on a line, and where they start.
fn aligned(len: usize) -> (Vec<Gf2p8_11d>, usize) {
    let bytes = vec![Gf2p8_11d(0); len + 64];
    let start = bytes.as_ptr().align_offset(64);
    (bytes, start)
}

/// Each way on a stripe of its own, held to the instructions of the codec's kernel.
pub fn repairers<'a>(codec: &Codec, len: usize, losses: &'a Losses) -> Result<Vec<Contender<'a>>> {
    let (n, k) = (codec.code().n(), codec.code().k());
    let data = Vec::from_iter((0..k * len).map(|at| (at % 251) as u8));
    let shards = codec.encode_bytes(&data)?;
    let original = Vec::from_iter(shards.iter().flat_map(|shard| shard.iter().copied()));
    let has_gfni = codec.kernel().name() == "avx512-gfni";
    let mut contenders = Vec::new();
    let ways = ways(n, n - k, has_gfni).into_iter().flatten();
    for (recover, name) in ways.zip(ADDITIVE) {
        let (mut bytes, start) = aligned(2 * n * len);
        for (symbol, &byte) in bytes[start..].iter_mut().zip(&original) {
            *symbol = Gf2p8_11d(byte);
        }
        let mut repair = move |lost: &[usize], check: &mut dyn FnMut(&[Gf2p8_11d])| {
            let (stripe, room) = bytes[start..][..2 * n * len].split_at_mut(n * len);
            let mut points = [0; 256];
            for (point, &shard) in points.iter_mut().zip(lost) {
                *point = shard as u8;
                stripe[shard * len..][..len].fill(Gf2p8_11d(0));
            }
            check(recover(stripe, room, len, &points[..lost.len()]));
        };

        let (first, mut is_right) = (&losses.all()[0].lost, false);
        repair(first, &mut |stripe| {
            let mut rebuilt = first
                .iter()
                .flat_map(|shard| shard * len..(shard + 1) * len);
            is_right = rebuilt.all(|at| stripe[at].0 == original[at]);
        });
        ensure!(is_right, "{name} did not restore a shard");

        let mut next = losses.endless();
        let contender = Contender::new(name, move |_| repair(&next().lost, &mut |_| {}));
        contenders.push(contender.checked_by(|_| Vec::new()));
    }
    Ok(contenders)
}
