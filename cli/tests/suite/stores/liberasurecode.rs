use md5::{Digest, Md5};
use rustix::fs::{XattrFlags, setxattr};

use super::{Kept, hex, numbers};
use crate::support::skip;

/// Changes a fragment's header, and redoes its checksum.
fn reseal(fragment: &mut [u8], change: impl FnOnce(&mut [u8])) {
    change(fragment);
    let crc = crc32fast::hash(&fragment[..59]);
    fragment[67..71].copy_from_slice(&crc.to_le_bytes());
}

#[test]
fn each_segment_is_checked_by_its_header_and_either_crc() {
    let kept = Kept::new("swift-legacycrc-archive");
    let stride = 80 + 21846;
    kept.flip(0, 59);
    kept.flip(1, 100);
    kept.flip(2, stride + 12);
    kept.flip(3, stride + 5000);
    kept.flip(4, 2 * stride + 81);
    kept.finds(&[], &[0, 1, 2, 3, 4]);
    kept.decodes("").says("encrypted");
    kept.flip(4, 200);
    kept.refuses(3, "row from byte 0");

    // The few that are whole show that the object goes on.
    kept.reset();
    (0..4).for_each(|shard| kept.damage(shard, |bytes| bytes.truncate(stride)));
    kept.refuses(3, "row from byte 65536");
}

#[test]
fn fragments_need_no_names_and_others_are_refused() {
    let kept = Kept::new("swift-cauchy-single");
    for (shard, name) in ["e", "d", "c", "b"].into_iter().enumerate() {
        kept.rename(&kept.shards[shard][0], format!("set/{name}"));
    }
    kept.finds(&[], &[]);
    kept.lose([4]);
    kept.on("verify").exits(0).says("missing unseen");
    assert_eq!(
        numbers(&kept.on("verify --json --code 3+2").exits(1).json()["missing"]),
        [4]
    );
    kept.on("verify --code 4+2").exits(2).says("do not fit");

    kept.reset();
    kept.damage(0, |bytes| reseal(bytes, |header| header[12] -= 1));
    kept.doubts("another version", &[], &[0]);
    (0..5).for_each(|shard| kept.damage(shard, |bytes| reseal(bytes, |header| header[54] = 1)));
    kept.refuses(3, "backend 1");
    (0..5).for_each(|shard| kept.damage(shard, |bytes| bytes[59..63].reverse()));
    kept.refuses(3, "big-endian");
}

#[test]
fn a_file_that_holds_another_fragment_is_damaged_and_still_of_use() {
    for kept in ["swift-cauchy-single", "swift-legacycrc-archive"].map(Kept::new) {
        let path = |shard: usize| &kept.shards[shard][0];
        kept.swap(path(1), path(2));
        kept.finds(&[], &[]);
        kept.write(path(4), &kept.files[path(0)]);
        kept.finds(&[], &[4]);
        kept.on("verify").exits(1).says("it holds shard 0");
        kept.reset();
        kept.write(path(4), &kept.files[path(0)]);
        kept.damage(0, |bytes| bytes.truncate(100));
        kept.lose([3]);
        kept.doubts("no spare", &[3], &[0, 4]);

        // Nor do other names that are wrong hide a file of junk, or of another object.
        kept.reset();
        kept.swap(path(1), path(2));
        kept.write(path(4), b"junk");
        kept.finds(&[], &[4]);
        kept.write(path(4), &kept.files[path(0)]);
        kept.damage(4, |bytes| reseal(bytes, |header| header[54] = 9));
        kept.finds_with("--unchecked", &[], &[4]);
    }

    let kept = Kept::new("swift-legacycrc-archive");
    kept.rename(&kept.shards[0][0], &kept.shards[4][0]);
    kept.finds(&[], &[4]);
}

#[test]
fn bare_fragments_may_count_from_one_and_have_spare_copies() {
    let kept = Kept::new("swift-cauchy-single");
    let first = kept.read("set/object.0");
    kept.write("set/object.200", &first);
    kept.finds(&[], &[]);
    kept.rename("set/object.200", "set/object.5");
    kept.finds(&[], &[5]);
    kept.on("verify --code 3+2").exits(0);
    kept.remove("set/object.0");
    kept.finds(&[], &[]);

    kept.reset();
    for shard in (0..5).rev() {
        kept.rename(&kept.shards[shard][0], format!("set/object.{}", shard + 1));
    }
    kept.finds(&[], &[]);
    kept.write("set/object.5", &first);
    kept.finds(&[], &[4]);
}

#[test]
fn a_stray_file_past_the_last_shard_does_not_hide_a_code_with_groups() {
    let kept = Kept::new("swift-lrc-archive");
    for (shard, paths) in kept.shards.iter().enumerate() {
        kept.write(format!("bare/object.{shard}"), &kept.files[&paths[0]]);
    }
    kept.run("decode bare --out whole --unchecked").exits(0);
    let object = kept.read("whole");
    kept.remove("bare/object.3");
    for stray in [&kept.read("bare/object.0")[..], b"junk"] {
        kept.write("bare/object.13", stray);
        kept.assert_decodes("bare --unchecked", &object);
    }
}

#[test]
fn parity_tells_the_code_or_the_message_asks_for_it() {
    let mut kept = Kept::new("swift-lrc-archive");
    kept.damage(3, |bytes| bytes[80..100_000].fill(7));
    kept.finds(&[], &[3]);
    kept.reset();
    kept.lose([0, 1, 7, 8]);
    kept.refuses(2, "--code");
    kept.decodes("--code rs:k=9,m=2,matrix=isal-lrc,groups=2")
        .says("unchecked");

    // Five bytes give payloads of one under any k from 5 on.
    kept = Kept::new("swift-cauchy-single");
    let header = kept.read(&kept.shards[0][0])[..80].to_vec();
    let codec: lrcodec::Codec = "7+3".parse().unwrap();
    for (shard, payload) in codec
        .encode_bytes(b"hello")
        .unwrap()
        .iter()
        .enumerate()
        .skip(1)
    {
        let mut fragment = [&header[..], &payload[..]].concat();
        reseal(&mut fragment, |header| {
            header[..20].fill(0);
            (header[0], header[4], header[12]) = (shard as u8, 1, 5);
        });
        kept.write(format!("tiny/t.{shard}"), &fragment);
    }
    kept.assert_decodes("tiny", b"hello");
    (7..10).for_each(|shard| kept.remove(&format!("tiny/t.{shard}")));
    kept.run("decode tiny --out out").exits(2).says("--code");
}

#[test]
fn a_fragment_that_passes_its_crc_and_not_the_parity_is_of_another_version() {
    let kept = Kept::new("swift-rsvand-single");
    let seal = |fragment: &mut Vec<u8>| {
        let crc = crc32fast::hash(&fragment[80..]);
        reseal(fragment, |header| {
            header[20] = 2;
            header[21..25].copy_from_slice(&crc.to_le_bytes());
        });
    };
    (0..kept.shards.len()).for_each(|shard| kept.damage(shard, seal));
    kept.flip(1, 100);
    kept.finds(&[], &[1]);
    kept.damage(1, seal);
    kept.doubts("newer version", &[], &[1]);
}

#[test]
fn an_archive_outside_its_objects_folder_may_be_of_the_newer_version() {
    let kept = Kept::new("swift-legacycrc-archive");
    let archive = &kept.shards[0][0];
    let (folder, name) = archive.rsplit_once('/').unwrap();
    let own = format!("--name {}", folder.rsplit_once('/').unwrap().1);
    let add = |folder: &str, time| {
        let name = name.replace("1767303251", time);
        kept.write(format!("{folder}/{name}"), &kept.files[archive]);
    };
    add("rescued", "1767303250");
    kept.decodes("rescued");
    add("rescued", "1767303252");
    let run = kept.on("decode --out - rescued");
    run.exits(2).says("newer version");
    kept.decodes(&format!("rescued {own}"));
    // Another hash is another object.
    let other = "0".repeat(32);
    add(&other, "1767303252");
    kept.decodes(&other);
}

#[test]
fn the_latest_durable_archives_are_the_object_until_a_tombstone() {
    let kept = Kept::new("swift-legacycrc-archive");
    let at = |shard: usize, time: &str| kept.shards[shard][0].replace("1767303251", time);
    kept.rename(&kept.shards[0][0], at(0, "1767303250"));
    kept.finds(&[], &[0]);
    // Any sign of a later write stops it, since the disks that are gone may have had the rest.
    let later = at(1, "1767303259");
    for sign in [
        later.replace("#d", ""),
        later.replace("#1#d.data", ".durable"),
        later,
    ] {
        kept.write(&sign, b"");
        kept.refuses(2, "--id");
        kept.decodes("--id 1767303251");
        kept.on("verify --id 18").exits(2).says("1767303259");
        kept.remove(&sign);
    }
    kept.write(at(2, "1767303250").replace("#2#d.data", ".ts"), b"");
    kept.decodes("");
    kept.write(at(2, "1767303252").replace("#2#d.data", ".ts"), b"");
    kept.refuses(3, "deleted");
    kept.decodes("--id 1767303251");

    kept.reset();
    kept.rename(&kept.shards[0][0], at(0, "1767303252"));
    kept.refuses(2, "--id");
    kept.finds_with("--id 1767303251", &[], &[0]);
    kept.lose([1, 2]);
    kept.refuses(3, "cannot be recovered");

    kept.reset();
    (0..5).for_each(|shard| kept.damage(shard, Vec::clear));
    kept.assert_decodes(&format!("{} --unchecked", kept.paths), b"");
}

#[test]
fn swifts_own_metadata_gives_the_code_the_etag_and_encryption() {
    let mut kept = Kept::new("swift-cauchy-archive");
    let etag = hex(&Md5::digest(
        kept.decode(&format!("{} --unchecked", kept.paths)),
    ));
    kept.options = "";
    let describe = |etag: &str, more: &[&str]| {
        let ec = [
            "Etag",
            etag,
            "Content-Length",
            "2497153",
            "Scheme",
            "isa_l_rs_cauchy 8+4",
        ];
        let key =
            |(at, text): (usize, &&str)| ["X-Object-Sysmeta-Ec-", ""][at % 2].to_owned() + text;
        let items = ec
            .iter()
            .enumerate()
            .map(key)
            .chain(more.iter().map(|&text| text.to_owned()));
        let items = items.flat_map(|text| [&[b'U', text.len() as u8], text.as_bytes()].concat());
        let pickle = [b"\x80\x02}q\x01(".to_vec(), items.collect(), b"u.".to_vec()].concat();
        let set =
            |path, name, value| setxattr(kept.path(path), name, value, XattrFlags::empty()).is_ok();
        kept.shards.iter().flatten().all(|path| {
            set(path, "user.swift.metadata", &pickle[..50])
                && set(path, "user.swift.metadata1", &pickle[50..])
        })
    };
    if !describe(&etag, &["X-Object-Sysmeta-Crypto-Body-Meta", "{}"]) {
        skip("it needs extended attributes");
        return;
    }
    kept.refuses(3, "is encrypted");
    assert!(describe(&etag, &[]));
    kept.on("verify").exits(0).never_says("warning");
    kept.decodes("--code 8+4");
    for code in ["7+5", "8+5"] {
        let run = kept.on(&format!("decode --out out --salvage --code {code}"));
        run.exits(2).says("their code is 8+4");
    }
    kept.lose(9..12);
    kept.flip(2, 200_000);
    kept.finds(&[9, 10, 11], &[2]);
    kept.lose([8]);
    kept.refuses(3, "ETag");

    // Swift's ETag is never random, even if it has the form of MinIO's random ones.
    kept.reset();
    assert!(describe("7368ba35efe043f9997efcd211dfd60f", &[]));
    kept.lose(8..12);
    kept.refuses(3, "does not have its ETag");
}

#[test]
fn an_object_may_be_empty_and_ends_with_its_short_segment() {
    let kept = Kept::new("swift-lrc-archive");
    kept.damage(4, |bytes| bytes.extend_from_within(..200_000));
    kept.finds(&[], &[4]);
    for shard in 0..13 {
        kept.damage(shard, |bytes| {
            bytes.truncate(80);
            reseal(bytes, |header| header[4..20].fill(0));
        });
    }
    kept.assert_decodes(&format!("{} --unchecked", kept.paths), b"");
}
