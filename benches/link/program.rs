//! The least that an engine does. `measure` finds what it adds to a program and its build.

fn main() -> lrcodec::Result<()> {
    let codec = lrcodec::Codec::new(lrcodec::Code::rs(10, 4)?)?;
    let mut shards = vec![vec![std::env::args().count() as u8; 4096]; 14];
    let (data, parity) = shards.split_at_mut(10);
    codec.encode(data, parity)?;
    codec.reconstruct(&mut shards, &[0])?;
    println!("{}", shards[0][0]);
    Ok(())
}
