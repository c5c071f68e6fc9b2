use super::{Kept, numbers};
use crate::support::random_bytes;

#[test]
fn a_header_outranks_a_name_unless_it_is_damaged() {
    let kept = Kept::new("zfec-3of8");
    kept.swap(&kept.shards[0][0], &kept.shards[5][0]);
    kept.finds(&[], &[]);
    // The count, k, the padding and the shard's number.
    for (offset, bit) in [(0, 1), (1, 0x80), (1, 0x10), (1, 2)] {
        kept.reset();
        kept.damage(1, |bytes| bytes[offset] ^= bit);
        kept.finds(&[], &[1]);
        kept.repairs();
    }
}

#[test]
fn shares_give_up_each_others_names_for_a_lost_one() {
    let kept = Kept::new("zfec-3of8");
    for shard in 0..4 {
        kept.rename(&kept.shards[shard + 1][0], &kept.shards[shard][0]);
    }
    kept.finds(&[0], &[]);
    kept.repairs();
}

#[test]
fn shares_under_other_names_are_found() {
    let kept = Kept::new("zfec-3of8");
    kept.lose(3..8);
    kept.rename(&kept.shards[0][0], "set/a");
    kept.decodes("--unchecked");
    kept.rename(&kept.shards[1][0], "set/b");
    kept.rename(&kept.shards[2][0], "set/c");
    kept.refuses(3, "--from");
    kept.decodes("--from zfec --unchecked");
}

#[test]
fn rebuilt_shares_are_named_for_what_the_other_names_share() {
    for (names, stem) in [
        (["disk-01.bin", "disk-02.bin", "disk-03.bin"], "disk"),
        (["share-\u{e9}", "share-\u{e8}", "share-\u{ea}"], "share"),
        (["a", "b", "c"], "a"),
    ] {
        let kept = Kept::new("zfec-3of8");
        kept.lose(3..8);
        for (shard, name) in names.into_iter().enumerate() {
            kept.rename(&kept.shards[shard][0], format!("set/{name}"));
        }
        kept.on("repair --from zfec --unchecked").exits(0);
        assert!(kept.read(format!("set/{stem}.7_8.fec")) == kept.files[&kept.shards[7][0]]);
        kept.finds(&[], &[]);
    }
}

#[test]
fn a_shares_name_parts_two_sets_of_one_name() {
    let (kept, other) = (Kept::new("zfec-3of8"), Kept::new("zfec-tiny"));
    for (path, bytes) in &other.files {
        kept.write(path.replace("note", "data.bin"), bytes);
    }
    kept.on("verify --name data.bin")
        .exits(2)
        .says("the name of a shard's file")
        .says("data.bin.0_3.fec");
    kept.decodes("--name data.bin.0_8.fec");
    kept.assert_decodes("set --name data.bin.0_3.fec", &other.decode("set"));
}

#[test]
fn the_length_is_never_a_guess() {
    let kept = Kept::new("zfec-3of8");
    let each = |shards: std::ops::Range<usize>, change: fn(&mut Vec<u8>)| {
        kept.reset();
        shards.for_each(|shard| kept.damage(shard, change));
    };
    each(0..5, |bytes| bytes.truncate(2 + 8192));
    kept.doubts("no spare", &[], &[0, 1, 2, 3, 4]);
    kept.repairs_with("--unchecked");
    each(0..1, |bytes| bytes.push(0));
    kept.doubts("extended", &[], &[0]);
    each(0..6, |bytes| bytes.truncate(2 + 8192));
    kept.refuses(3, "cut short");
    each(0..3, |bytes| bytes.truncate(2 + 8192));
    kept.lose(4..8);
    kept.refuses(3, "cut short");
    each(0..5, |bytes| bytes.extend([0; 9]));
    kept.refuses(2, "differs in its length");
    each(0..8, |bytes| bytes.truncate(2 + 8192));
    kept.refuses(3, "padding");
    each(0..4, |bytes| bytes[1] ^= 0x18);
    kept.refuses(2, "another version");
}

#[test]
fn copies_that_differ_are_judged_by_the_other_shares() {
    let mut kept = Kept::new("zfec-3of8");
    kept.write("copy/data.bin.0_8.fec", &kept.read(&kept.shards[0][0]));
    kept.paths += " copy";
    kept.finds(&[], &[]);
    kept.flip(0, 5000);
    kept.finds(&[], &[0]);
    kept.lose(3..8);
    kept.refuses(3, "disagree");
}

#[test]
fn without_spares_only_padding_shows_damage() {
    let kept = Kept::new("zfec-3of8");
    kept.lose(3..7);
    kept.flip(0, 5000);
    kept.refuses(3, "disagree");
    kept.on("repair").exits(3);
    kept.on("decode --salvage --out part")
        .exits(3)
        .says("hole: bytes 0..196608");
    kept.reset();
    kept.lose(3..8);
    assert_eq!(
        numbers(&kept.doubts("no spare", &[3, 4, 5, 6, 7], &[])["unchecked"]),
        [0, 1, 2]
    );
    kept.damage(2, |bytes| *bytes.last_mut().unwrap() = 1);
    kept.refuses(3, "padding");
}

#[test]
fn a_share_that_was_cut_still_checks_the_others() {
    let kept = Kept::new("zfec-3of8");
    for offset in [100, 66_000] {
        kept.reset();
        kept.lose(4..8);
        kept.damage(3, |bytes| _ = bytes.pop());
        kept.doubts("no spare", &[4, 5, 6, 7], &[3]);
        kept.flip(0, offset);
        kept.refuses(3, "disagree");
        kept.on("repair").exits(3);
    }
    kept.reset();
    kept.lose(5..8);
    (3..5).for_each(|shard| kept.damage(shard, |bytes| bytes.truncate(66_000 + shard)));
    kept.flip(0, 100);
    kept.doubts("used up", &[5, 6, 7], &[0, 3, 4]);
}

#[test]
fn the_only_whole_share_is_not_outvoted_in_silence() {
    let kept = Kept::new("zfec-3of8");
    (0..7).for_each(|shard| kept.damage(shard, |bytes| bytes[2..].fill(0)));
    kept.refuses(3, "disagree");
    kept.reset();
    kept.damage(7, |bytes| bytes.push(1));
    kept.doubts("cut short", &[], &[7]);
}

/// Writes the shares of `file` under 3 of 8 into a folder.
fn write_shares(kept: &Kept, folder: &str, file: &[u8]) {
    let codec: lrcodec::Codec = "rs:k=3,m=5,matrix=zfec".parse().unwrap();
    let pad = (file.len().next_multiple_of(3) - file.len()) as u8;
    let mut shares = Vec::from_iter((0..8).map(|shard| vec![7, 2 << 5 | pad << 3 | shard]));
    for row in file.chunks(3 * 4096) {
        let pieces = codec.encode_bytes(row).unwrap();
        (shares.iter_mut().zip(pieces.iter())).for_each(|(share, piece)| share.extend(&piece[..]));
    }
    for (shard, share) in shares.iter().enumerate() {
        kept.write(format!("{folder}/data.bin.{shard}_8.fec"), share);
    }
}

#[test]
fn a_length_that_looks_like_a_cut_needs_padding_to_confirm_it() {
    let kept = Kept::new("zfec-3of8");
    for (file, exit) in [
        (vec![7; 300_000], 2),
        (vec![0; 299_999], 2),
        (vec![7; 299_999], 3),
    ] {
        write_shares(&kept, "set", &file);
        kept.assert_decodes("set", &file);
        (0..8).for_each(|shard| kept.damage(shard, |bytes| bytes.truncate(32768)));
        kept.refuses(exit, "cut short");
        kept.on("repair --shard 1").exits(exit);
    }
    let file = vec![7; 3 * 32766 - 1];
    write_shares(&kept, "set", &file);
    kept.lose([2]);
    kept.assert_decodes("set", &file);
}

#[test]
fn a_share_of_another_version_may_be_the_newer() {
    let mut kept = Kept::new("zfec-3of8");
    let len = kept.case["size"].as_u64().unwrap() as usize;
    for other_len in [len - 30, len - 31, len + 3000] {
        kept.reset();
        write_shares(&kept, "new", &random_bytes(other_len, 1));
        kept.rename("new/data.bin.0_8.fec", &kept.shards[0][0]);
        kept.doubts("another version", &[], &[0]);
    }
    kept.reset();
    write_shares(&kept, "new", &random_bytes(len, 1));
    kept.paths += " new/data.bin.4_8.fec";
    kept.doubts("newer version", &[], &[4]);
}

#[test]
fn errors_count_for_each_byte_position() {
    let kept = Kept::new("zfec-3of8");
    for shard in 0..8 {
        (0..3).for_each(|copy| kept.flip(shard, 100 + 8 * copy + shard));
    }
    kept.finds(&[], &[0, 1, 2, 3, 4, 5, 6, 7]);
    kept.repairs();
}

#[test]
fn a_lost_share_is_rebuilt_from_few_and_without_a_survey() {
    let kept = Kept::new("zfec-3of8");
    write_shares(&kept, "set", &random_bytes(300_000, 1));
    let share = kept.read(&kept.shards[6][0]);
    kept.lose([6]);
    let report = kept.on("repair --shard 6 --json").exits(0).json();
    assert_eq!(numbers(&report["read"]).len(), 4);
    assert!(kept.read(&kept.shards[6][0]) == share);
}

#[test]
fn a_share_of_another_version_counts_under_any_name() {
    let kept = Kept::new("zfec-3of8");
    let share = kept.read(&kept.shards[1][0]);
    for len in [share.len() - 100, share.len(), share.len() + 100] {
        kept.write(
            "set/rescued",
            &[&share[..2], &random_bytes(len - 2, 1)].concat(),
        );
        kept.refuses(2, "version");
    }
    kept.write("set/rescued", &share);
    kept.finds(&[], &[]);
}
