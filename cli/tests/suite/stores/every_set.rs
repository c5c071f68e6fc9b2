//! What must hold for all kept sets.

use super::{Kept, cases, numbers, sha256};

fn try_all(store: &str, count: usize) {
    let names: Vec<_> = cases()
        .into_keys()
        .filter(|name| name.starts_with(store))
        .collect();
    assert_eq!(names.len(), count);
    for name in names {
        println!("{name}");
        let kept = Kept::new(&name);
        match kept.case["refuse"].as_str() {
            Some(cause) => kept.refuses(3, cause),
            None => try_one(&kept, matches!(store, "seaweedfs" | "zfec")),
        }
    }
}

fn try_one(kept: &Kept, is_mended: bool) {
    let (n, size) = (
        kept.shards.len(),
        kept.case["size"].as_u64().unwrap() as usize,
    );
    let m = n
        - kept.k
        - kept.case["local_parity"]
            .as_u64()
            .map_or(0, |groups| groups as usize - 1);
    match kept.options {
        "" => assert_eq!(kept.finds(&[], &[])["verdict"], "confirmed"),
        _ => assert_eq!(kept.doubts("encrypted", &[], &[])["verdict"], "unconfirmed"),
    }
    let whole = kept.on("decode --out - --range ..").exits(0).0.stdout;
    assert_eq!(sha256(&whole), kept.case["sha256"]);
    let raw = format!(
        "decode --out out --raw --code {}+{} --length {size}",
        kept.k,
        n - kept.k
    );
    if kept.case["store"] != "seaweedfs" {
        kept.on(&raw).exits(2).says("--from");
    }

    let lost = Vec::from_iter(0..m.min(kept.k));
    kept.lose(lost.clone());
    // Without a spare, only MinIO's ETag confirms the bytes.
    let is_confirmed = lost.len() < n - kept.k || kept.case["store"] == "minio";
    let option = if is_confirmed { "" } else { "--unchecked" };
    match is_confirmed {
        true => kept.finds(&lost, &[]),
        false => kept.doubts("no spare parity", &lost, &[]),
    };
    let (start, end) = (size / 3, size - size / 5);
    assert!(
        kept.on(&format!("decode --out - --range {start}..{end} {option}"))
            .exits(0)
            .0
            .stdout
            == whole[start..end]
    );
    if is_mended {
        assert_eq!(numbers(&kept.repairs_with(option)["repaired"]), lost);
    } else {
        let before = kept.everything();
        kept.on("repair").exits(2).says("heal");
        assert!(kept.everything() == before);
    }

    if m > 1 && size > 0 {
        kept.reset();
        kept.damage(1, |bytes| *bytes.iter_mut().nth_back(9).unwrap() ^= 1);
        if m > 2 {
            kept.damage(kept.k, |bytes| bytes.truncate(bytes.len() / 2));
        }
        let damaged = &[1, kept.k][..m.min(3) - 1];
        // With two parities, one finds the damage and the other corrects it.
        let option = if m == 2 && kept.case["store"] != "minio" {
            "--unchecked"
        } else {
            ""
        };
        kept.finds_with(option, &[], damaged);
        if is_mended {
            // What was only cut short is all in its successor.
            assert_eq!(
                kept.repairs_with(option)["kept"].as_array().unwrap().len(),
                1
            );
        }
    }

    // Nothing but its name may show that the last shard ever was.
    kept.reset();
    for (first, last) in kept.shards[0].iter().zip(&kept.shards[n - 1]) {
        kept.write(last, &kept.files[first]);
    }
    let option = if m == 1 { "--unchecked" } else { "" };
    match kept.case["store"] == "minio" {
        // The drives of an empty object differ in nothing that tells a copy.
        true if size == 0 => kept.finds(&[], &[]),
        true => kept.finds(&[n - 1], &[]),
        false => kept.finds_with(option, &[], &[n - 1]),
    };
    if is_mended {
        assert_eq!(numbers(&kept.repairs_with(option)["repaired"]), [n - 1]);
    }

    kept.reset();
    kept.lose(0..n - kept.k + 1);
    let before = kept.everything();
    kept.refuses(3, "cannot be recovered");
    kept.on("repair").exits(if is_mended { 3 } else { 2 });
    assert!(kept.everything() == before);
}

#[test]
fn seaweedfs() {
    try_all("seaweedfs", 3);
}

#[test]
fn minio() {
    try_all("minio", 9);
}

#[test]
fn swift() {
    try_all("swift", 9);
}

#[test]
fn zfec() {
    try_all("zfec", 3);
}

#[test]
fn several_stores_are_chosen_among_and_our_own_shards_come_first() {
    let (kept, other) = (Kept::new("zfec-3of8"), Kept::new("swift-cauchy-single"));
    other
        .files
        .iter()
        .for_each(|(path, bytes)| kept.write(path, bytes));
    kept.refuses(2, "--name");
    kept.decodes("--from zfec");
    kept.decodes("--name data.bin");
    kept.on("verify --from minio")
        .exits(3)
        .says("found no shards");
    kept.on("verify --name data.bin --code 4+4")
        .exits(2)
        .says("3+5");
    kept.on("verify --name data.bin --id 1").exits(2);
    kept.lose([2]);
    kept.on("verify --all --json")
        .exits(1)
        .says(r#"{"name":"object","missing":[]"#)
        .says(r#"{"name":"data.bin","missing":[2]"#);
    kept.on("repair --all")
        .exits(2)
        .says("data.bin: Rebuilt shard 2")
        .says("object: lrcodec does not repair");

    let own = kept.encode(1000, "--out set");
    kept.assert_decodes("set", &own);
    kept.on("verify --all").exits(2).says("--from zfec");
    kept.on("verify --code 12+2+2").exits(2).says("--raw");
    kept.decodes("--name data.bin");
    let raw = kept.encode(1000, "--out set --raw --code 2+1 --name r");
    kept.assert_decodes("set --raw --code 2+1 --name r --length 1000", &raw);
}

/// Random harm to any file may cost the object, but exit 0 never comes with other bytes.
#[test]
fn success_means_right_bytes() {
    let names = [
        "zfec-3of8",
        "minio-inline",
        "swift-legacycrc-archive",
        "swift-rsvand-single",
    ];
    let sets = names.map(Kept::new);
    let mut successes = 0;
    for case in crate::support::campaign_cases() {
        let mut random = fastrand::Rng::with_seed(case);
        let kept = &sets[case as usize % sets.len()];
        let paths = Vec::from_iter(kept.files.keys());
        kept.reset();
        for path in random.choose_multiple(paths.iter(), 1 + case as usize / 4 % (paths.len() - 1))
        {
            let (harm, other) = (random.u8(..7), paths[random.usize(..paths.len())]);
            kept.edit(path, |bytes| {
                let (anywhere, early) = (
                    random.usize(..bytes.len()),
                    random.usize(..80) >> random.u8(..7),
                );
                match harm {
                    0 => bytes[anywhere] ^= 1 << random.u8(..8),
                    1 => bytes[early] ^= 1 << random.u8(..8),
                    2 => bytes.truncate(anywhere),
                    3 => bytes.extend(std::iter::repeat_n(0, 1 + early)),
                    4 => bytes[anywhere..].fill(0),
                    5 => bytes.clone_from(&kept.files[other]),
                    _ => bytes.clear(),
                }
            });
        }
        let run = kept.on("decode --out -");
        let (code, warnings) = (run.code(), String::from_utf8_lossy(&run.0.stderr));
        let is_right = sha256(&run.0.stdout) == kept.case["sha256"];
        assert!(matches!(code, Some(0 | 2 | 3)), "case {case}: {warnings}");
        // The archives need `--unchecked` for their attributes, so their other doubts are read off.
        let is_doubt = |line: &str| line.contains("unchecked:") && !line.contains("attributes");
        let is_excused = !kept.options.is_empty() && warnings.lines().any(is_doubt);
        assert!(
            code != Some(0) || is_right || is_excused,
            "case {case}: {warnings}"
        );
        assert!(
            code != Some(2) || run.0.stdout.is_empty(),
            "case {case}: {warnings}"
        );
        if kept.case["store"] == "zfec" {
            let before = kept.everything();
            let is_repaired = kept.on("repair").code() == Some(0);
            let after = kept.everything();
            let is_there = |share| after.values().any(|bytes| bytes == share);
            let is_kept = |old: &Vec<u8>| after.values().any(|bytes| bytes.starts_with(old));
            let is_known = |new| {
                before
                    .values()
                    .chain(kept.files.values())
                    .any(|it| it == new)
            };
            assert!(
                !is_repaired || kept.files.values().all(is_there),
                "case {case}"
            );
            assert!(before.values().all(is_kept), "case {case}: bytes were lost");
            assert!(after.values().all(is_known), "case {case}: a wrong share");
        }
        successes += u64::from(code == Some(0) && is_right);
    }
    assert!(successes >= crate::support::campaign_cases().count() as u64 / 3);
}

/// Two objects stand for two versions of one, and each disk has either, both or none.
#[test]
fn success_means_the_newest_version() {
    let [old, new] = ["swift-legacycrc-archive", "swift-isalvand-archive"].map(Kept::new);
    let mut outcomes = std::collections::BTreeMap::<_, usize>::new();
    for case in crate::support::campaign_cases() {
        let mut random = fastrand::Rng::with_seed(case);
        let _ = std::fs::remove_dir_all(old.path("o"));
        let folder = format!(
            "o/{}",
            ["6ba22ad2e42452747738ac6e4eae3bab", "copy"][random.usize(..2)]
        );
        let mut is_new_in_sight = false;
        for (time, version) in [("1700000000.00000", &old), ("1700000001.00000", &new)] {
            let (odds, mark) = (
                random.choice([0., 0.1, 0.5, 0.9, 1.]).unwrap(),
                random.choice(["#d", "#d", ""]).unwrap(),
            );
            old.write(format!("{folder}/.lock"), b"");
            for (shard, paths) in version.shards.iter().enumerate() {
                if random.f32() < odds {
                    old.write(
                        format!("{folder}/{time}#{shard}{mark}.data"),
                        &version.files[&paths[0]],
                    );
                    is_new_in_sight |= std::ptr::eq(version, &new);
                }
            }
        }
        // The option that their lack of attributes calls for must not choose a version.
        let run = old.run(&format!("decode {folder} --unchecked --out -"));
        let newest = if is_new_in_sight { &new } else { &old };
        let is_right = sha256(&run.0.stdout) == newest.case["sha256"];
        assert!(
            matches!(run.code(), Some(2 | 3)) || run.code() == Some(0) && is_right,
            "case {case}"
        );
        *outcomes.entry(run.code()).or_default() += 1;
    }
    println!("cases by exit code: {outcomes:?}");
    assert!(crate::support::campaign_cases().count() < 200 || outcomes.len() == 3);
}
