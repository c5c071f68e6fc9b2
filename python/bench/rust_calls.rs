//! Times the calls that `speed.py` compares with Python's.
//!
//! Each line of input is a call's name and a number of repeats. The answer is the seconds for each.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

const SHARD_LEN: usize = 1024;

fn main() -> Result<(), Box<dyn Error>> {
    let codec: lrcodec::Codec = "12+4".parse()?;
    let data = Vec::from_iter((0..12 * SHARD_LEN).map(|byte| (byte % 251) as u8));
    let shards = codec.encode_bytes(&data)?;
    let shards = Vec::from_iter(shards.iter().map(|shard| shard.to_vec()));
    let (mut out, mut stripe) = (shards[12..].to_vec(), shards.clone());
    let mut left = Vec::from_iter(shards.iter().map(Some));
    left[0] = None;
    let plan = codec.plan(&[0], &[0])?;

    for line in std::io::stdin().lines() {
        let line = line?;
        let (name, repeats) = line.rsplit_once(' ').ok_or("no number of repeats")?;
        let call: &mut dyn FnMut() -> lrcodec::Result<()> = match name {
            "encode" => &mut || codec.encode(&shards[..12], &mut out),
            "plan.run" => &mut || plan.run(&shards[1..13], &mut out[..1]),
            "encode_bytes" => &mut || black_box(codec.encode_bytes(&data)).map(drop),
            "decode_bytes" => &mut || black_box(codec.decode_bytes(&left, data.len())).map(drop),
            "reconstruct" => &mut || codec.reconstruct(&mut stripe, &[0]),
            "check" => &mut || codec.check(&shards),
            "plan" => &mut || black_box(codec.plan_cache().plan(&[0], &[0])).map(drop),
            _ => return Err(format!("no call is named {name}").into()),
        };
        let (repeats, start) = (repeats.parse::<u32>()?, Instant::now());
        (0..repeats).try_for_each(|_| call())?;
        println!("{}", start.elapsed().as_secs_f64() / f64::from(repeats));
    }
    Ok(())
}
