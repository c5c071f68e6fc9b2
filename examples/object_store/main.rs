//! A small object store over one folder for each disk, which counts the bytes
//! that each job reads. It runs the same jobs on an LRC and on Reed-Solomon.
//!
//! ```text
//! cargo run --example object_store
//! ```

mod disks;
mod store;

use disks::Disks;
use store::Store;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const KIB: usize = 1024;
const SHARD_LEN: usize = 256 * KIB;
const JOBS: [&str; 5] = [
    "get 4 KiB",
    "update 4 KiB",
    "scrub",
    "degraded get 4 KiB",
    "rebuild a disk",
];

fn main() -> Result<()> {
    let (lrc, reed_solomon) = (kib_read_by_jobs("12+2+2")?, kib_read_by_jobs("12+4")?);
    println!("{:<20}{:>12}{:>12}", "KiB read to", "LRC 12+2+2", "RS 12+4");
    for (index, job) in JOBS.iter().enumerate() {
        println!("{job:<20}{:>12}{:>12}", lrc[index], reed_solomon[index]);
    }
    Ok(())
}

/// Runs each of [`JOBS`], and checks its outcome.
fn kib_read_by_jobs(spec: &str) -> Result<[usize; 5]> {
    let root = tempfile::tempdir()?;
    let mut store = Store::new(spec.parse()?, Disks::new(root.path()));
    let mut photo: Vec<u8> = (0..12 * SHARD_LEN).map(|at| (at % 251) as u8).collect();
    store.put("photo", &photo)?;
    let kib_read = || store.disks.take_bytes_read() / KIB;
    let on_disk_3 = 3 * SHARD_LEN + 100..3 * SHARD_LEN + 100 + 4 * KIB;

    assert_eq!(
        store.get("photo", on_disk_3.clone())?,
        photo[on_disk_3.clone()]
    );
    let get = kib_read();

    photo[on_disk_3.clone()].reverse();
    store.update("photo", on_disk_3.start, &photo[on_disk_3.clone()])?;
    let update = kib_read();

    store.disks.overwrite(5, "photo", 1000, b"bit rot")?;
    assert_eq!(store.scrub("photo")?, [5]);
    let scrub = kib_read();

    store.disks.destroy(3)?;
    assert_eq!(store.get("photo", on_disk_3.clone())?, photo[on_disk_3]);
    let degraded_get = kib_read();

    store.rebuild(3)?;
    let rebuild = kib_read();

    assert!(store.scrub("photo")?.is_empty());
    assert!(store.get("photo", 0..photo.len())? == photo);
    Ok([get, update, scrub, degraded_get, rebuild])
}

#[test]
fn local_repair_reads_seven_shards_where_reed_solomon_reads_twelve() -> Result<()> {
    assert_eq!(
        kib_read_by_jobs("12+2+2")?,
        [4, 20, 16 * 256, 7 * 4, 7 * 256]
    );
    assert_eq!(
        kib_read_by_jobs("12+4")?,
        [4, 20, 16 * 256, 12 * 4, 12 * 256]
    );
    Ok(())
}
