use std::os::unix::fs::FileExt;

use itertools::Itertools;
use lrcodec::Codec;

use super::{Kept, numbers, unpacked};
use crate::support::{Sandbox, random_bytes};

const MIB: usize = 1 << 20;

/// A volume of needles with these many bytes, and a deletion.
fn volume(version: u8, has_old_crcs: bool, lens: &[usize]) -> Vec<u8> {
    let mut volume = vec![version, 0, 0, 0, 0, 0, 0, 0];
    for (id, &len) in (1u64..).zip(lens.iter().chain(&[0])) {
        let data = random_bytes(len, id);
        let body = [&(len as u32).to_be_bytes(), &data[..], &[0]].concat();
        let body = &body[..if len > 0 { body.len() } else { 0 }];
        let crc = crc32c::crc32c(&data);
        let crc = if has_old_crcs {
            crc.rotate_right(15).wrapping_add(0xa282_ead8)
        } else {
            crc
        };
        volume.extend(
            [
                &[9; 4][..],
                &id.to_be_bytes(),
                &(body.len() as u32).to_be_bytes(),
                body,
                &crc.to_be_bytes(),
            ]
            .concat(),
        );
        volume.extend(&[1; 8][..8 * usize::from(version - 2)]);
        volume.resize((volume.len() + 1).next_multiple_of(8), 0);
    }
    volume
}

/// Writes `v/7.ec00` and so on, and returns the shards.
fn encode(sandbox: &Sandbox, volume: &[u8], (k, m): (usize, usize), block: usize) -> Vec<Vec<u8>> {
    let codec: Codec = format!("rs:k={k},m={m},matrix=backblaze").parse().unwrap();
    let mut shards = vec![Vec::new(); k + m];
    for row in volume.chunks(k * block) {
        let row = [row, &vec![0; k * block - row.len()]].concat();
        (shards
            .iter_mut()
            .zip(codec.encode_bytes(&row).unwrap().iter()))
        .for_each(|(shard, piece)| shard.extend_from_slice(piece));
    }
    (shards.iter().enumerate())
        .for_each(|(number, shard)| sandbox.write(format!("v/7.ec{number:02}"), shard));
    shards
}

fn vif(sandbox: &Sandbox, len: usize, config: &str) {
    let vif = format!(r#"{{"version": 3, "datFileSize": "{len}", "ecShardConfig": {{{config}}}}}"#);
    sandbox.write("v/7.vif", vif.as_bytes());
}

#[test]
fn needles_tell_the_layout_and_the_size_but_not_the_code() {
    for (version, has_old_crcs, block) in [(3, false, MIB), (2, true, 3 * MIB)] {
        let (sandbox, volume) = (
            Sandbox::new(),
            volume(version, has_old_crcs, &[1, 7, 5 * MIB, 3 * MIB, 11]),
        );
        encode(&sandbox, &volume, (3, 2), block);
        std::fs::remove_file(sandbox.path("v/7.ec01")).unwrap();
        sandbox
            .run("decode v --out out")
            .exits(3)
            .says("--code K+M");
        sandbox.assert_decodes("v --code 3+2", &volume);
        let shape = r#""dataShards": 3, "parityShards": 2, "encodeTsNs": "17", "blockSize":"#;
        let [right, wrong] = if block > MIB {
            [block, 0]
        } else {
            [0, 3 * MIB]
        };
        vif(&sandbox, volume.len(), &format!(r#"{shape} "{right}""#));
        sandbox.assert_decodes("v --name 7.dat", &volume);
        vif(&sandbox, volume.len(), &format!(r#"{shape} "{wrong}""#));
        sandbox.run("decode v --out out").exits(3).says("needle");
        vif(&sandbox, volume.len() - 32, &format!("{shape} {right}"));
        sandbox.run("decode v --out out").exits(3).says("stale");
        // A crash may leave zeros after the last needle.
        vif(&sandbox, volume.len() + 8, &format!("{shape} {right}"));
        sandbox.assert_decodes("v", &[&volume[..], &[0; 8]].concat());
        vif(
            &sandbox,
            volume.len(),
            &format!(r#"{shape} 0, "groups": 2"#),
        );
        sandbox
            .run("decode v --out out")
            .exits(3)
            .says("unsupported key groups");
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn a_row_too_large_to_keep_is_read_again_from_the_right_shards() {
    let (sandbox, volume) = (Sandbox::new(), volume(3, false, &[9 * MIB, 8 * MIB]));
    encode(&sandbox, &volume, (2, 3), 9 * MIB);
    sandbox.edit("v/7.ec00", |bytes| bytes[MIB] ^= 1);
    sandbox.edit("v/7.ec01", |bytes| bytes[5 * MIB] ^= 1);
    sandbox.assert_decodes("v --code 2+3", &volume);
}

#[test]
fn an_ecsum_gives_the_code_and_finds_what_parity_cannot() {
    let (sandbox, volume) = (Sandbox::new(), volume(3, false, &[2 * MIB, 3 * MIB]));
    let shards = encode(&sandbox, &volume, (2, 2), MIB);
    // CRC-32C for each 2 MiB of 2+2 shards, which have 3 MiB.
    let mut message = b"\x08\x01\x10\x80\x80\x80\x01\x22\x04\x08\x02\x10\x02".to_vec();
    for (number, shard) in (0..).zip(&shards) {
        message.extend([
            0x2a, 17, 0x08, number, 0x10, 0x80, 0x80, 0xc0, 0x01, 0x1a, 8,
        ]);
        message.extend(
            shard
                .chunks(2 * MIB)
                .flat_map(|span| crc32c::crc32c(span).to_le_bytes()),
        );
    }
    let write_sums = |message: &[u8]| {
        let fields = [message.len() as u32, crc32c::crc32c(message)].map(u32::to_be_bytes);
        sandbox.write(
            "v/7.ecsum",
            &[b"ECSU\0\x01", fields.as_flattened(), message].concat(),
        );
    };
    // A fifth field of the code's description may change the layout.
    write_sums(&[&message[..], b"\x22\x06\x08\x02\x10\x02\x28\x01"].concat());
    sandbox.run("verify v").exits(3).says("unsupported field");
    write_sums(&[message.clone(), b"\x2a\x02\x08\x09".repeat(29)].concat());
    sandbox.run("verify v --code 2+2").says("it is malformed");
    write_sums(&message);
    for (shard, offset) in [(0, 9), (1, 9), (2, 2 * MIB), (3, 2 * MIB)] {
        sandbox.edit(format!("v/7.ec0{shard}"), |bytes| bytes[offset] ^= 1);
    }
    sandbox.assert_decodes("v", &volume);
    let report = sandbox.run("repair v --json").exits(0).json();
    assert_eq!(
        (numbers(&report["repaired"]), numbers(&report["unchecked"])),
        (vec![0, 1, 2, 3], vec![])
    );
    assert!((0..4).all(|shard| sandbox.read(format!("v/7.ec0{shard}")) == shards[shard]));
    sandbox.edit("v/7.ecsum", |bytes| bytes[40] ^= 1);
    sandbox
        .run("verify v --code 2+2")
        .exits(0)
        .says("fails its own checksum");
}

#[test]
fn needles_judge_where_parity_cannot() {
    let kept = Kept::new("seaweedfs-restarted");
    kept.swap(&kept.shards[0][0], &kept.shards[2][0]);
    kept.refuses(3, "shards 0 and 2 change places");

    kept.reset();
    (0..3).for_each(|shard| kept.flip(shard, 1000));
    kept.doubts("parity could not tell", &[], &[0, 1, 2]);

    kept.reset();
    kept.lose([0, 11, 12]);
    kept.flip(1, 500_000);
    kept.doubts("parity could not tell", &[0, 11, 12], &[1]);
    kept.lose([13]);
    kept.refuses(3, "fails its CRC");
    let before = kept.everything();
    kept.on("repair").exits(3);
    kept.on("repair --shard 0").exits(3);
    assert!(kept.everything() == before);
    kept.on("decode --salvage --out part").exits(3);
    assert_eq!(kept.read("part").len(), 10 * MIB);

    // A volume that ends too soon is whole in itself, but not by the index.
    encode(&kept, &volume(3, false, &[]), (10, 4), MIB);
    kept.write("v/7.ecx", &kept.files["set/1.ecx"]);
    kept.run("verify v")
        .exits(3)
        .says("lacks 2 of the 3 needles");
}

#[test]
fn scattered_rot_is_corrected_and_a_search_that_gives_up_is_no_loss() {
    let kept = Kept::new("seaweedfs-restarted");
    (1..8).for_each(|shard| kept.flip(shard, 9000 * shard));
    kept.finds(&[], &[1, 2, 3, 4, 5, 6, 7]);
    kept.repairs();

    kept.reset();
    (0..4).for_each(|shard| kept.damage(shard, |bytes| bytes[1000] ^= 1 + shard as u8));
    kept.refuses(2, "work limit");
    assert_eq!(kept.on("verify --json").json()["verdict"], "limit");
    kept.on("decode --salvage --out part")
        .exits(2)
        .says("hole")
        .never_says("cannot be recovered");
    assert!(kept.path("part").exists());
}

#[test]
fn a_size_far_past_what_the_files_hold_is_refused_at_once() {
    let kept = Kept::new("seaweedfs-restarted");
    let huge_block =
        r#""9", "ecShardConfig": {"dataShards": 10, "parityShards": 4, "blockSize": 1e15}"#;
    for size in [r#""1e15""#, huge_block] {
        let vif = format!(r#"{{"datFileSize": {size}}}"#).replace("1e15", "1000000000000000");
        kept.write("set/1.vif", vif.as_bytes());
        for command in ["verify", "repair", "decode --salvage --out -"] {
            kept.on(command).exits(3).says("should have");
        }
    }
}

#[test]
fn a_shard_of_another_encoding_of_the_volume_may_be_the_newer() {
    let sandbox = Sandbox::new();
    let newer = encode(&sandbox, &volume(3, false, &[2 * MIB]), (2, 3), MIB);
    encode(&sandbox, &volume(3, false, &[7, 5 * MIB]), (2, 3), MIB);
    sandbox.write("v/7.ec03", &newer[3]);
    sandbox
        .run("decode v --code 2+3 --out out")
        .exits(2)
        .says("another version");
}

#[test]
fn the_index_checks_every_id_that_parity_does_not() {
    // Several pages, which the needles visit out of order. Each needle has 40 bytes.
    let id_of = |needle: usize| (needle * 389 % 1000 + 1) as u64;
    let id_at = |needle: usize| 8 + 40 * needle + 4;
    let mut volume = volume(3, false, &[3; 1000]);
    for needle in 0..1000 {
        volume[id_at(needle)..][..8].copy_from_slice(&id_of(needle).to_be_bytes());
    }
    let mut listed = Vec::from_iter((0..1000).filter(|needle| needle % 10 != 5));
    listed.sort_by_key(|&needle| id_of(needle));
    for high_byte in [&[][..], &[0]] {
        let entry = |&needle: &usize| {
            let (id, offset) = (id_of(needle), 1 + 5 * needle as u32);
            [
                &id.to_be_bytes(),
                &offset.to_be_bytes()[..],
                high_byte,
                &[0, 0, 0, 8],
            ]
            .concat()
        };
        let (sandbox, index) = (
            Sandbox::new(),
            Vec::from_iter(listed.iter().flat_map(entry)),
        );
        let shards = encode(&sandbox, &volume, (2, 1), MIB);
        vif(
            &sandbox,
            volume.len(),
            r#""dataShards": 2, "parityShards": 1"#,
        );
        sandbox.write("v/7.ecx", &index);

        // One spare shows that something is wrong, and the index what.
        sandbox.edit("v/7.ec00", |bytes| bytes[id_at(500)] ^= 1);
        sandbox.run("repair v").exits(2);
        sandbox.run("repair v --unchecked").exits(0);
        assert!(sandbox.read("v/7.ec00") == shards[0]);

        sandbox.write("v/7.ecx", &index[1..]);
        sandbox
            .run("verify v")
            .exits(0)
            .says("no index of this volume");
        sandbox.write("v/7.ecx", &index);

        // An index that is wrong does not overrule parity, nor another server's.
        sandbox.edit("v/7.ecx", |bytes| bytes[11] ^= 2);
        sandbox.run("verify v").exits(0);
        std::fs::remove_file(sandbox.path("v/7.ec02")).unwrap();
        sandbox.run("verify v").exits(3).says("move it away");
        sandbox.write("w/7.ecx", &index);
        sandbox.assert_decodes("v w --unchecked", &volume);

        sandbox.edit("v/7.ec00", |bytes| bytes[id_at(1) + 7] ^= 1);
        for command in ["decode v w --out out", "repair v w"] {
            sandbox.run(command).exits(3).says("lacks the needle 186");
        }
    }
}

#[test]
fn raw_commands_add_local_parities_but_point_elsewhere_for_decoding() {
    let kept = Kept::new("seaweedfs-novif");
    let code = "--code rs:k=10,m=4,matrix=backblaze,groups=2";
    kept.on(&format!("repair --raw {code}"))
        .exits(0)
        .says("pics_1.ec15");
    kept.on(&format!("decode --raw {code} --length 11905624 --out out"))
        .exits(2)
        .says("--from seaweedfs");
    kept.decodes("")
        .says("not using set/pics_1.ec14")
        .says("1 deletion");
    kept.on("verify")
        .exits(2)
        .says("not verified: set/pics_1.ec14");
    assert!(kept.on("verify --json").json()["error"].is_string());
    kept.decodes(&format!("--raw {code} --length 11905624 --cell 1MiB"));
    kept.on("decode --force --out set/pics_1.ecx").exits(2);
    kept.lose([0, 1, 2, 3, 9]);
    kept.decodes(&format!("{code} --unchecked"));
}

#[test]
fn shards_stay_with_their_servers_and_vifs_are_voted_on() {
    let mut kept = Kept::new("seaweedfs-cluster");
    let shorten = |path| {
        kept.edit(path, |vif| {
            let at = super::after(vif, b"2411");
            vif[at] = b'0';
        })
    };
    shorten("set/v2/1.vif");
    kept.decodes("").says("disagree");
    // A shard that is at odds too may be of the encoding that this file describes.
    kept.flip(1, 9);
    kept.doubts("newer version", &[], &[1]);
    kept.flip(1, 9);
    kept.remove("set/v3/1.vif");
    kept.refuses(3, "without a majority");
    kept.write("set/v2/1.vif", b"{");
    std::fs::create_dir(kept.path("new")).unwrap();
    kept.paths += " new";
    kept.lose([5]);
    kept.on("repair --shard 5")
        .exits(0)
        .says("only with their .ecx");
    kept.repairs();
}

/// A row of large blocks and one of small, and then a volume that small blocks just fill.
#[test]
#[ignore = "it decodes four volumes of 2 GiB"]
fn large_blocks_are_read_in_either_releases_order() {
    const GIB: usize = 1 << 30;
    for (last, large_rows) in [(GIB + MIB, 1), (GIB - 4096, 0)] {
        let (sandbox, volume) = (Sandbox::new(), volume(3, false, &[GIB, last]));
        let (large, small) = volume.split_at(large_rows * 2 * GIB);
        let shards = encode(&sandbox, small, (2, 1), MIB);
        encode(&sandbox, large, (2, 1), GIB);
        for (number, shard) in shards.iter().enumerate() {
            let file = std::fs::File::options()
                .write(true)
                .open(sandbox.path(format!("v/7.ec0{number}")));
            file.unwrap()
                .write_all_at(shard, (large_rows * GIB) as u64)
                .unwrap();
        }
        std::fs::remove_file(sandbox.path("v/7.ec00")).unwrap();
        sandbox.assert_decodes("v --code 2+1 --unchecked", &volume);
        vif(
            &sandbox,
            volume.len(),
            r#""dataShards": 2, "parityShards": 1"#,
        );
        sandbox.assert_decodes("v --unchecked", &volume);
    }
}

#[test]
fn a_code_that_nothing_confirms_replaces_no_shard() {
    let kept = Kept::new("seaweedfs-restarted");
    kept.lose(10..14);
    let before = kept.everything();
    kept.on("repair --code 8+4").exits(2).says("a wrong --code");
    assert!(kept.everything() == before);

    let sandbox = Sandbox::new();
    encode(&sandbox, &volume(3, false, &[3 * MIB]), (12, 4), MIB);
    (10..12)
        .for_each(|shard| std::fs::remove_file(sandbox.path(format!("v/7.ec{shard}"))).unwrap());
    let before = sandbox.snapshot("v");
    sandbox
        .run("repair v")
        .exits(2)
        .says("--code")
        .says("--unchecked");
    sandbox.assert_holds("v", &before);
    sandbox.run("repair v --code 12+4").exits(0);
}

/// The `.ecx` of a volume of needles with these many bytes.
fn index(lens: &[usize]) -> Vec<u8> {
    let entry = |number: usize| {
        let offset = volume(3, false, &lens[..number]).len() - 32;
        let fields = [0, number + 1, offset / 8, lens[number] + 5];
        fields.map(|field| (field as u32).to_be_bytes())
    };
    (0..lens.len()).flat_map(entry).flatten().collect()
}

#[test]
fn a_torn_tail_stops_no_repair() {
    let sandbox = unpacked("seaweedfs-torn");
    let whole = sandbox.snapshot("");
    sandbox.run("verify .").exits(0).says("at byte 7848");
    sandbox.shell("rm 2.ec00 2.ec05").exits(0);
    sandbox.run("repair .").exits(0);
    sandbox.assert_holds("", &whole);
    // No file needs the torn needle, so without a spare it is no worse than unconfirmed.
    sandbox.shell("rm 2.ec0[0-3]").exits(0);
    sandbox.run("verify .").exits(2).says("no spare");
}

#[test]
fn sound_shards_give_the_volume_whatever_rot_it_had() {
    const LENS: [usize; 5] = [100, 2 * MIB, 300, 3 * MIB, 500];
    let (whole, index) = (volume(3, false, &LENS), index(&LENS));
    let start = |needle| volume(3, false, &LENS[..needle]).len() - 32;
    for (block, has_index) in [(MIB, true), (3 * MIB, true), (3 * MIB, false)] {
        // The version, then data, a size, an id and a data's length.
        for (at, named) in [
            (0, "version"),
            (start(0) + 30, "needle 1 at byte 8 fails its CRC"),
            (start(3) + MIB, "needle 4 at"),
            (start(2) + 13, "needle 3 at"),
            (
                start(2) + 11,
                if has_index { "lacks the needle 3" } else { "" },
            ),
            (start(4) + 16, "needle 5 at"),
        ] {
            let (sandbox, mut volume) = (Sandbox::new(), whole.clone());
            volume[at] ^= 0x10;
            let shards = encode(&sandbox, &volume, (2, 2), block);
            if has_index {
                sandbox.write("v/7.ecx", &index);
            }
            sandbox.shell("rm v/7.ec00").exits(0);
            sandbox
                .run("decode v --code 2+2 --out out")
                .exits(0)
                .says(named);
            let decoded = sandbox.read("out");
            // Where the last needle is not found, its padding does not show.
            assert!(
                volume.starts_with(&decoded) && decoded.len() + 8 >= volume.len(),
                "{at}"
            );
            sandbox.run("repair v --code 2+2").exits(0).says(named);
            assert!(sandbox.read("v/7.ec00") == shards[0]);
            if !named.is_empty() {
                sandbox.shell("rm v/7.ec0[01]").exits(0);
                sandbox.run("repair v --code 2+2").exits(3);
            }
        }
    }
}

#[test]
fn a_bad_needle_hides_neither_cut_shards_nor_an_open_layout() {
    let (sandbox, mut volume) = (Sandbox::new(), volume(3, false, &[9, 5 * MIB]));
    encode(&sandbox, &volume, (2, 2), MIB);
    sandbox.shell("truncate -s 2M v/*").exits(0);
    let decode = || sandbox.run("decode v --code 2+2 --out out");
    decode().exits(3).says("the shards end within");

    volume[1000] ^= 1;
    encode(&sandbox, &volume, (2, 2), MIB);
    sandbox.shell("rm v/7.ec01").exits(0);
    decode().exits(2).says("another layout");
    sandbox.run("repair v --code 2+2").exits(0);
}

#[test]
fn a_needle_that_is_torn_in_the_middle_hides_none_after_it() {
    let (whole, mut index) = (volume(3, false, &[3, 1003, 3, 3]), index(&[3, 1003, 3, 3]));
    // Only 40 of the second needle's 1,040 bytes were written, and the index never had it.
    let torn = [&whole[..88], &whole[1088..]].concat();
    index.drain(16..32);
    (index[27], index[43]) = (11, 16);
    let sandbox = Sandbox::new();
    encode(&sandbox, &torn, (10, 4), MIB);
    sandbox.write("v/7.ecx", &index);
    let run = sandbox.run("decode v --out out").exits(0);
    run.says("needle 2 at byte 48 is torn").never_says("lacks");
    assert!(sandbox.read("out") == torn);
}

#[test]
fn files_that_any_server_deleted_stay_deleted() {
    let (sandbox, lens) = (Sandbox::new(), [3; 4]);
    let (volume, index) = (volume(3, false, &lens), index(&lens));
    let deletion = |id: u64| [&id.to_be_bytes()[..], &[0; 4], &[0xff; 4]].concat();
    encode(&sandbox, &volume, (10, 4), MIB);
    sandbox.write("v/7.ecj", &1u64.to_be_bytes());
    // A crash cut this list short.
    sandbox.write("w/7.ecj", &[&2u64.to_be_bytes()[..], &[0; 3]].concat());
    sandbox.run("decode v w --out 7.dat").exits(2).says(".ecx");
    sandbox.write("v/7.ecx", &index);
    // A server that has taken its list into its index removes the list.
    sandbox.write("w/7.ecx", &[&index[..60], &[0xff; 4]].concat());

    let piped = sandbox
        .run("decode v w --out -")
        .exits(2)
        .says("3 deletions");
    assert!(piped.0.stdout.is_empty());
    sandbox.write("7.idx", b"another");
    sandbox.run("decode v w --out 7.dat").exits(2).says("7.idx");
    assert!(!sandbox.path("7.dat").exists());
    // A list that repeats itself takes no more memory for that.
    sandbox.write("long/7.ecj", &1u64.to_be_bytes().repeat(16 << 20));
    let bounded = "ulimit -d 131072; $0 decode v w long --out 7.dat --force";
    sandbox.shell(bounded).exits(0);
    assert!(sandbox.read("7.dat") == volume);
    assert_eq!(
        sandbox.read("7.idx"),
        [index, deletion(1), deletion(2), deletion(4)].concat()
    );
}

#[test]
fn needles_that_a_correction_or_an_unseen_swap_would_break_are_not_excused() {
    // Nine data shards hold only padding, so wiped parity outvotes the one that holds the volume.
    let sandbox = Sandbox::new();
    encode(&sandbox, &volume(3, false, &[1000, 9000]), (10, 4), MIB);
    for shard in 10..14 {
        sandbox.edit(format!("v/7.ec{shard}"), |bytes| bytes[5000..].fill(0));
    }
    let before = sandbox.snapshot("v");
    sandbox.run("repair v").exits(3);
    sandbox.assert_holds("v", &before);

    // One spare notices most swaps, but not all.
    let codec: Codec = "rs:k=10,m=4,matrix=backblaze".parse().unwrap();
    let sample = codec.encode_bytes(&random_bytes(640, 1)).unwrap();
    let is_unseen = |(lost, pair): &(Vec<usize>, Vec<usize>)| {
        let mut shards = Vec::from_iter(sample.iter().map(|shard| &shard[..]));
        shards.swap(pair[0], pair[1]);
        let at_hand = Vec::from_iter((0..14).filter(|shard| !lost.contains(shard)));
        let check = codec.plan_check(&at_hand).unwrap();
        let sources = Vec::from_iter(check.reads().iter().map(|&shard| shards[shard]));
        check.run(&sources).is_ok()
    };
    let mut cases = (5..14)
        .combinations(3)
        .cartesian_product((1..5).combinations(2));
    let (lost, pair) = cases.find(is_unseen).unwrap();
    let shards = encode(&sandbox, &volume(3, false, &[MIB / 2; 12]), (10, 4), MIB);
    sandbox.write(format!("v/7.ec0{}", pair[0]), &shards[pair[1]]);
    sandbox.write(format!("v/7.ec0{}", pair[1]), &shards[pair[0]]);
    for shard in lost {
        std::fs::remove_file(sandbox.path(format!("v/7.ec{shard:02}"))).unwrap();
    }
    sandbox.run("decode v --out out").exits(3);
}
