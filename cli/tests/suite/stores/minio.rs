use twox_hash::XxHash64;

use super::{Kept, after, numbers, sha256};

impl Kept {
    /// Changes a drive's metadata, and redoes its length and checksum.
    fn rewrite(&self, shard: usize, change: impl FnOnce(&mut Vec<u8>)) {
        self.edit(self.shards[shard].last().unwrap(), |file| {
            let end = 13 + u32::from_be_bytes(file[9..13].try_into().unwrap()) as usize;
            let mut metadata = file[13..end].to_vec();
            change(&mut metadata);
            let (len, sum) = (
                metadata.len() as u32,
                XxHash64::oneshot(0, &metadata) as u32,
            );
            *file = [
                &file[..9],
                &len.to_be_bytes(),
                &metadata,
                &[0xce],
                &sum.to_be_bytes(),
                &file[end + 5..],
            ]
            .concat();
        });
    }

    /// Makes a drive one that missed the latest write.
    fn forget_newest(&self, shard: usize) {
        self.rewrite(shard, |metadata| {
            let mut rest = &metadata[3..];
            for _ in 0..2 {
                let len = rmp::decode::read_bin_len(&mut rest).unwrap();
                rest = &rest[len as usize..];
            }
            *metadata = [&metadata[..2], &[metadata[2] - 1], rest].concat();
        });
    }
}

#[test]
fn every_version_can_be_chosen_even_behind_a_delete_marker() {
    for kept in ["minio-versioned", "minio-deleted"].map(Kept::new) {
        kept.lose([0]);
        for version in kept.case["versions"].as_array().unwrap() {
            let id = &version["id"].as_str().unwrap()[..8];
            let run = kept.on(&format!("decode --out - --id {id}")).exits(0);
            assert_eq!(sha256(&run.0.stdout), version["sha256"]);
            kept.on("verify --id 0123").exits(2).says(id);
        }
    }
}

#[test]
fn stale_drives_are_outvoted_but_never_guessed_at() {
    let kept = Kept::new("minio-versioned");
    (0..2).for_each(|shard| kept.forget_newest(shard));
    kept.finds(&[], &[0, 1]);
    kept.on("verify")
        .exits(1)
        .says("mc admin heal")
        .never_says("lrcodec repair");
    // The drives that are gone may have had the newer version.
    kept.lose(3..6);
    kept.refuses(2, "newer version");

    kept.reset();
    (0..3).for_each(|shard| kept.forget_newest(shard));
    kept.refuses(3, "no majority");
    kept.forget_newest(3);
    let older = &kept.case["versions"][1];
    let id = older["id"].as_str().unwrap();
    kept.refuses(2, id);
    let run = kept.on(&format!("decode --out - --id {id}")).exits(0);
    assert_eq!(sha256(&run.0.stdout), older["sha256"]);
}

#[test]
fn a_drive_under_another_folders_name_may_have_the_newer_version() {
    let mut kept = Kept::new("minio-versioned");
    let stray = kept.shards[5].last().unwrap().clone();
    (0..5).for_each(|shard| kept.forget_newest(shard));
    kept.write("rescued/xl.meta", &kept.files[&stray]);
    kept.remove(&stray);
    kept.paths += " rescued";
    kept.on("decode --out -").exits(2).says("newer version");
    let run = kept.on("decode --out - --name doc.bin").exits(0);
    assert_eq!(sha256(&run.0.stdout), kept.case["versions"][1]["sha256"]);

    // An older one needs no option.
    kept.reset();
    kept.forget_newest(5);
    kept.rename(&stray, "rescued/xl.meta");
    kept.decodes("");
}

#[test]
fn damage_counts_for_each_block_and_part() {
    let kept = Kept::new("minio-multipart");
    let record = 32 + (1usize << 20).div_ceil(6);
    for shard in 0..8 {
        kept.edit(&kept.shards[shard][0], |part| {
            part[shard / 2 * record + 20 * shard] ^= 1
        });
    }
    kept.remove(&kept.shards[2][1]);
    kept.finds(&[], &[0, 1, 2, 3, 4, 5, 6, 7]);
    kept.edit(&kept.shards[5][0], |part| part[40] ^= 1);
    kept.refuses(3, "row from byte 0");
    kept.on("decode --salvage --out part")
        .exits(3)
        .says("hole: bytes 0..349526");
    assert_eq!(kept.read("part").len(), kept.case["size"]);
}

#[test]
fn pieces_in_the_wrong_place_pass_their_hashes_and_fail_the_etag() {
    let kept = Kept::new("minio-old-release");
    kept.swap(&kept.shards[0][0], &kept.shards[1][0]);
    kept.refuses(3, "cannot be recovered");
    kept.reset();
    kept.write(&kept.shards[1][0], &kept.read(&kept.shards[0][0]));
    kept.finds(&[], &[1]);
    // One spare shows that something is wrong, and the ETag what.
    kept.lose([4]);
    assert_eq!(numbers(&kept.finds(&[4], &[1])["unchecked"]), [0; 0]);
    kept.lose([3]);
    kept.refuses(3, "ETag");
}

#[test]
fn damaged_metadata_is_a_damaged_shard() {
    let kept = Kept::new("minio-inline");
    for offset in [0, 4, 10, 100] {
        kept.reset();
        kept.flip(0, offset);
        kept.finds(&[], &[0]);
    }
    (1..4).for_each(|shard| kept.flip(shard, 100));
    kept.refuses(3, "checksum");
}

#[test]
fn what_is_unknown_is_refused_as_unsupported() {
    let kept = Kept::new("minio-inline");
    for (before, new, cause) in [
        (&b"PartE"[..], &b"Hash"[..], "unsupported key PartEHash"),
        (b"EcAlgo", b"\x02", "unsupported kind"),
        (b"Type", b"\x03", "legacy"),
    ] {
        kept.reset();
        for shard in 0..4 {
            kept.rewrite(shard, |metadata| {
                let at = after(metadata, before);
                metadata[at..at + new.len()].copy_from_slice(new);
            });
        }
        kept.refuses(3, cause);
    }
    kept.reset();
    (0..4).for_each(|shard| kept.rewrite(shard, |metadata| metadata[1] = 4));
    kept.refuses(3, "unsupported");
    (0..4).for_each(|shard| kept.damage(shard, |file| file[6] = 4));
    kept.refuses(3, "version 1.4");
}

#[test]
fn an_object_is_no_more_open_than_its_parts_or_the_file_that_holds_it() {
    for (name, private) in [("minio-old-release", "part.1"), ("minio-inline", "xl.meta")] {
        let kept = Kept::new(name);
        let script = format!(
            "umask 022; chmod -R a+r set; find set -name {private} | xargs chmod 600
             $0 decode {} --out out && stat -c %a out",
            kept.paths
        );
        assert_eq!(kept.shell(&script).exits(0).text(), "600\n");
    }
}

#[test]
fn folders_may_be_renamed_and_no_part_is_overwritten() {
    let mut kept = Kept::new("minio-old-release");
    let part = kept.shards[0][0].clone();
    kept.on(&format!("decode --force --out {part}")).exits(2);
    assert!(kept.read(&part) == kept.files[&part]);
    let parts = kept.shards.iter().map(|files| &*files[0]);
    kept.run(&format!("verify {}", Vec::from_iter(parts).join(" ")))
        .exits(3)
        .says("its xl.meta");
    let folders = kept.paths.split(' ').enumerate().map(|(number, folder)| {
        kept.rename(folder, format!("copy{number}"));
        format!("copy{number}/xl.meta")
    });
    kept.paths = folders.collect::<Vec<_>>().join(" ");
    kept.finds(&[], &[]);
}
