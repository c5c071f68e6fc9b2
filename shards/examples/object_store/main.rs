//! An async object store on 18 disks in three zones, some of them slow, dead or
//! corrupt. It runs the same jobs on an LRC and on Reed-Solomon, and checks each result.
//!
//! ```text
//! cargo run --example object_store
//! ```
//!
//! The disks and the clock are simulated, so the figures are the same at every
//! run. This shows the coding, not crash safety.

mod disks;
mod log;
mod store;

use disks::{Disk, Health};
use log::OpenLog;
use lrcodec::analysis::Placement;
use lrcodec::{Code, Codec};
use store::Store;
use tokio::time::Instant;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const ZONES: usize = 3;
const JOBS: [&str; 5] = [
    "get 1 KiB",
    "the same, from a slow disk",
    "the same, from a corrupt one",
    "rebuild a disk",
    "  of those, in other zones",
];

fn main() -> Result<()> {
    let [lrc, reed_solomon] = [Code::lrc(12, 3, 3)?, Code::rs(12, 6)?].map(simulate);
    println!(
        "{:<30}{:>12}{:>12}",
        "Disks read to", "LRC 12+3+3", "RS 12+6"
    );
    for ((job, lrc), reed_solomon) in JOBS.iter().zip(lrc?).zip(reed_solomon?) {
        println!("{job:<30}{lrc:>12}{reed_solomon:>12}");
    }
    println!("Both gave the right bytes with each zone down, and refused with two.");
    Ok(())
}

fn simulate(code: Code) -> Result<[usize; 5]> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_time().start_paused(true).build()?;
    runtime.block_on(run_jobs(code))
}

/// The number of disks that each of [`JOBS`] reads.
async fn run_jobs(code: Code) -> Result<[usize; 5]> {
    let placement = Placement::new(&code, ZONES)?;
    assert_eq!(placement.survives(), 1);
    let disks: Vec<Disk> = (0..code.n()).map(|_| Disk::default()).collect();
    let store = Store {
        codec: Codec::new(code)?,
        disks: disks.clone(),
    };
    let set = |shards: &[usize], health| {
        shards
            .iter()
            .for_each(|&s| disks[s].state().health = health)
    };
    let take_readers = || {
        let was_read = |&disk: &usize| std::mem::take(&mut disks[disk].state().bytes_read) > 0;
        Vec::from_iter((0..disks.len()).filter(was_read))
    };

    let photo: Vec<u8> = (0..2_000_000).map(|at| (at % 251) as u8).collect();
    let object = store.put("photo", photo.chunks(100_000)).await?;
    let mut log = OpenLog::new(&store)?;
    log.append(&store, b"first record").await?;
    log.append(&store, b"second").await?;
    let log = log.seal(&store).await?;

    // These bytes lie on disk 0. No read waits for a slow disk that it can do without.
    let get_from_disk_0 = async || -> Result<usize> {
        let start = Instant::now();
        assert_eq!(
            store.get("photo", &object, 1024..2048).await?,
            photo[1024..2048]
        );
        let readers = take_readers().len();
        assert_eq!(log.get(&store, 0, 12).await?, b"first record");
        assert!(start.elapsed() < Disk::SLOW_LATENCY / 10);
        take_readers();
        Ok(readers)
    };
    let healthy = get_from_disk_0().await?;
    set(&[0], Health::Slow);
    let slow = get_from_disk_0().await?;
    set(&[0], Health::Well);
    for file in disks[0].state().files.values_mut() {
        let place = 2000.min(file.len() - 1);
        file[place] ^= 1;
    }
    let corrupt = get_from_disk_0().await?;
    assert_eq!(store.scrub("photo", &object).await?, [0]);

    take_readers();
    disks[3].state().files.remove("photo");
    store.rebuild("photo", &object, 3).await?;
    let sources = take_readers();
    let is_far = |disk: &&usize| placement.domain_of(**disk) != placement.domain_of(3);
    let far = sources.iter().filter(is_far).count();
    assert!(store.scrub("photo", &object).await?.is_empty());

    let zones = placement.domains();
    for (zone, next) in zones.iter().zip(zones.iter().cycle().skip(1)) {
        set(zone, Health::Dead);
        set(next, Health::Slow);
        assert!(store.get("photo", &object, 0..object.len()).await? == photo);
        set(next, Health::Dead);
        assert!(store.get("photo", &object, 0..object.len()).await.is_err());
        set(&zones.concat(), Health::Well);
    }
    Ok([healthy, slow, corrupt, sources.len(), far])
}

#[test]
fn local_repair_reads_five_disks_where_reed_solomon_reads_twelve() -> Result<()> {
    assert_eq!(simulate(Code::lrc(12, 3, 3)?)?[..4], [1, 5, 6, 5]);
    assert_eq!(simulate(Code::rs(12, 6)?)?[..4], [1, 12, 13, 12]);
    Ok(())
}
