//! The shard sets that earlier releases of the command wrote.

use std::fs;
use std::io::Write;
use std::path::Path;

use crate::support::*;

#[test]
fn every_frozen_set_is_read_and_has_the_blocks_that_a_writer_makes() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../cli/tests/frozen");
    let Ok(sets) = fs::read_dir(folder) else {
        return writeln!(
            std::io::stderr(),
            "SKIPPED: the frozen sets are in the command's package"
        )
        .unwrap();
    };
    let sets: Vec<_> = sets.map(Result::unwrap).collect();
    assert!(sets.len() >= 28);
    for set in sets {
        let files = fs::read_dir(set.path())
            .unwrap()
            .map(|file| file.unwrap().path());
        let mut paths: Vec<_> = files.collect();
        paths.sort();
        let shards: Vec<_> = paths.iter().map(|path| fs::read(path).unwrap()).collect();
        let object = open(&shards).unwrap().object().clone();
        let data = noise(object.len() as usize, set.file_name().to_str().unwrap());
        let code = object.codec().code();
        assert_reads(&shards, &data);
        assert_reads(&shards[code.distance().at_least() - 1..], &data);

        let fresh = Sample::of(code.spec().unwrap(), data);
        for (frozen, shard) in shards.iter().zip(&fresh.shards) {
            assert_eq!(frozen.len(), shard.len());
            let shared = 32..fresh.label_len() - 22;
            assert_eq!(frozen[shared.clone()], shard[shared]);
            for stripe in 0..fresh.data.len().div_ceil(fresh.stripe_len()) {
                let block = fresh.record(stripe).start..fresh.record(stripe).end - 8;
                assert_eq!(frozen[block.clone()], shard[block]);
            }
        }
    }
}
