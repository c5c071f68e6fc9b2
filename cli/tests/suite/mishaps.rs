//! Random mishaps of operators and disks: raw and labelled sets, on one disk or several, mixed with
//! another version, and opened under the wrong matrix. Two things must hold whatever happens:
//!
//! 1. Exit 0 without `--unchecked` means the right bytes, of the newest version in sight.
//! 2. What could be decoded before a command without `--force` can be decoded after it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use fastrand::Rng;
use lrcodec::Code;

use crate::support::{Run, Sandbox, campaign_cases};

const SPECS: [&str; 9] = [
    "rs:k=4,m=2,matrix=jerasure-vandermonde",
    "rs:k=4,m=3,matrix=backblaze",
    "rs:k=3,m=1,matrix=isal-vandermonde",
    "rs:k=2,m=3,matrix=isal-cauchy",
    "rs:k=1,m=2,matrix=backblaze",
    "rs:k=3,m=4,matrix=isal-vandermonde",
    "rs:k=4,m=2,matrix=backblaze,groups=2",
    "lrc:k=4,groups=2,globals=2",
    "lrc:k=4,groups=2,globals=1,q=65536",
];
const MATRICES: [&str; 4] = [
    "isal-cauchy",
    "isal-vandermonde",
    "backblaze",
    "jerasure-vandermonde",
];
const LEN: usize = 1499;

/// Two versions of one file.
struct Specimen {
    spec: &'static str,
    code: Code,
    is_raw: bool,
    originals: [Vec<u8>; 2],
    shards: [Vec<Vec<u8>>; 2],
}

/// By disk, shard number and whether the name is a staged one.
type Files = BTreeMap<(usize, usize, bool), Vec<u8>>;

impl Specimen {
    fn new(spec: &'static str, is_raw: bool) -> Self {
        let (sandbox, raw) = (Sandbox::new(), if is_raw { "--raw" } else { "" });
        let encode = |out| sandbox.encode(LEN, &format!("--out {out} --code {spec} {raw}"));
        Self {
            originals: ["a", "b"].map(encode),
            shards: ["a", "b"].map(|out| sandbox.snapshot(out).into_values().collect()),
            code: spec.parse().unwrap(),
            spec,
            is_raw,
        }
    }

    fn after_mishaps(&self, disks: usize, rng: &mut Rng) -> Files {
        let (n, k) = (self.code.n(), self.code.k());
        let home = |shard: usize| (shard % disks, shard, false);
        let mut files: Files = (0..n)
            .map(|s| (home(s), self.shards[0][s].clone()))
            .collect();
        let mut has_swap = false;
        for _ in 0..rng.usize(..=n - k + 1) {
            let (a, b) = (rng.usize(..n), rng.usize(..n));
            match rng.u8(..16) {
                0..3 => _ = files.remove(&home(a)),
                3 => files.retain(|&(disk, ..), _| disks == 1 || disk != a % disks),
                // Two swaps can turn one whole stripe into another, which no reader could notice.
                4 | 5 if !std::mem::replace(&mut has_swap, true) => {
                    let (first, second) = (files.remove(&home(a)), files.remove(&home(b)));
                    files.extend(first.map(|bytes| (home(b), bytes)));
                    files.extend(second.map(|bytes| (home(a), bytes)));
                }
                // An interrupted copy of the other version, and a stale part of its encode.
                6 | 7 => files
                    .extend((a.min(b)..=a.max(b)).map(|s| (home(s), self.shards[1][s].clone()))),
                8 => {
                    files.extend((0..=a).map(|s| ((s % disks, s, true), self.shards[1][s].clone())))
                }
                9 => {
                    _ = files.insert(
                        (b % disks, a, false),
                        self.shards[rng.usize(..2)][a].clone(),
                    )
                }
                10 => {
                    (k..n).for_each(|s| files.get_mut(&home(s)).into_iter().for_each(|b| b.fill(0)))
                }
                11 if rng.bool() => {
                    let from_one =
                        |((disk, shard, staged), bytes)| ((disk, shard + 1, staged), bytes);
                    files = files.into_iter().map(from_one).collect();
                }
                kind => {
                    let Some(bytes) = files.get_mut(&home(a)).filter(|bytes| bytes.len() > 8)
                    else {
                        continue;
                    };
                    let at = rng.usize(..bytes.len() - 8);
                    match kind {
                        12 => bytes.truncate(at),
                        _ => rng.fill(&mut bytes[at..at + 8]),
                    }
                }
            }
        }
        files
    }

    /// Returns what became of the first decode.
    fn try_case(&self, sandbox: &Sandbox, rng: &mut Rng) -> &'static str {
        let disks = [1, 1, 3, 4][rng.usize(..4)];
        let files = self.after_mishaps(disks, rng);
        let folders: Vec<_> = (0..disks).map(|disk| format!("d{disk}")).collect();
        for folder in &folders {
            sandbox.restore(folder, &BTreeMap::new());
        }
        for (&(disk, shard, is_staged), bytes) in &files {
            let round = if is_staged { ".new1" } else { "" };
            fs::write(
                sandbox.path(format!("d{disk}/f.{shard:03}{round}.lrc")),
                bytes,
            )
            .unwrap();
        }
        let is_one_case = campaign_cases().count() == 1;
        if is_one_case {
            for (place, bytes) in &files {
                let origin = self
                    .shards
                    .each_ref()
                    .map(|all| all.iter().position(|s| s == bytes));
                println!("{place:?}: {origin:?}, {} bytes", bytes.len());
            }
        }
        let contents = || {
            folders
                .iter()
                .flat_map(|folder| sandbox.snapshot(folder).into_values())
        };

        let own = MATRICES
            .into_iter()
            .find(|matrix| self.spec.contains(matrix));
        let spec = match own.filter(|_| rng.u8(..4) == 0) {
            Some(own) => self.spec.replace(own, MATRICES[rng.usize(..4)]),
            None => self.spec.to_owned(),
        };
        let run = |command: &str, spec: &str| {
            let raw = if self.is_raw {
                format!("--raw --code {spec}")
            } else {
                String::new()
            };
            let command = format!("{command} {} {raw}", folders.join(" "));
            let run = sandbox.run(&command);
            if is_one_case {
                println!("{command}: {:?}\n{}", run.code(), stderr(&run));
            }
            assert!(
                matches!(run.code(), Some(0..=3)),
                "{command}: {}",
                stderr(&run)
            );
            run
        };
        // The version that comes out, if it is vouched for.
        let decode = |options: &str, spec: &str| {
            let length = if self.is_raw {
                format!("--length {LEN}")
            } else {
                String::new()
            };
            let run = run(&format!("decode --out - {length} {options}"), spec);
            let version = self
                .originals
                .iter()
                .position(|bytes| *bytes == run.0.stdout);
            match run.code() {
                Some(0) => Ok(version.expect("exit 0 with wrong bytes")),
                Some(2) if stderr(&run).contains("--unchecked") => {
                    assert!(run.0.stdout.is_empty(), "unconfirmed bytes were written");
                    Err("unconfirmed")
                }
                _ => Err("refused"),
            }
        };
        let by_id = |version: usize| {
            let id = u32::from_be_bytes(*self.shards[version][0][16..].first_chunk().unwrap());
            decode(&format!("--id {id:08x}"), self.spec) == Ok(version)
        };

        let first = decode("", &spec);
        let is_mixed = !self.is_raw && files.values().any(|bytes| self.shards[1].contains(bytes));
        if first == Ok(0) {
            // Raw shards carry no date, so a few of a newer version cannot be told from damage.
            let finals = files.iter().filter(|((.., is_staged), _)| !is_staged);
            let newer = finals.filter(|(_, bytes)| self.shards[1].contains(bytes));
            let newer = BTreeSet::from_iter(newer.map(|((_, shard, _), _)| shard)).len();
            let is_damage = self.is_raw && 2 * newer + 1 < self.code.distance().at_least();
            assert!(
                !is_mixed && (newer == 0 || is_damage),
                "exit 0 with the older version"
            );
        }
        let decodable: Vec<_> = (0..2)
            .filter(|&version| is_mixed && by_id(version))
            .collect();
        let (command, was_mended) = match rng.u8(..8) {
            0 => {
                sandbox.write("f", b"a third version");
                let outs: String = folders
                    .iter()
                    .map(|folder| format!(" --out {folder}"))
                    .collect();
                (sandbox.run(&format!("encode f{outs}")), false)
            }
            1 => (
                run(
                    &format!("repair --shard {}", rng.usize(..self.code.n())),
                    &spec,
                ),
                false,
            ),
            _ => (run("repair", &spec), true),
        };

        let after: Vec<_> = contents().collect();
        if self.is_raw {
            let is_kept = |bytes: &Vec<u8>| after.iter().any(|kept| kept.starts_with(bytes));
            assert!(files.values().all(is_kept), "bytes were discarded");
        }
        assert!(decodable.into_iter().all(by_id), "a version was destroyed");
        if let (Ok(version), true) = (first, spec == self.spec) {
            assert_eq!(decode("", &spec), Ok(version));
        }
        if was_mended && command.code() == Some(0) {
            let is_there = |shards: &Vec<Vec<u8>>| shards.iter().all(|shard| after.contains(shard));
            assert!(
                self.shards.iter().any(is_there),
                "exit 0 with a wrong shard"
            );
            // A repair that finishes an encode leaves spreading, and versions elsewhere, to the next.
            let worst = if command.text().contains("final names")
                || stderr(&command).contains("not using")
            {
                2
            } else {
                0
            };
            // A file that may be of another version stays, and `verify` says so of a whole set.
            let verify = run("verify", self.spec);
            assert!(verify.code() <= Some(worst) || stderr(&verify).contains("was not verified"));
        }
        first.map_or_else(|outcome| outcome, |_| "decoded")
    }
}

fn stderr(run: &Run) -> &str {
    str::from_utf8(&run.0.stderr).unwrap()
}

#[test]
fn no_mishap_gives_wrong_bytes_or_costs_a_version() {
    let specimens = SPECS.map(|spec| [false, true].map(|is_raw| Specimen::new(spec, is_raw)));
    let specimens = specimens.as_flattened();
    let sandbox = Sandbox::new();
    let (mut outcomes, mut failed) = (BTreeMap::<_, usize>::new(), Vec::new());
    for case in campaign_cases() {
        let specimen = &specimens[case as usize % specimens.len()];
        let attempt = || specimen.try_case(&sandbox, &mut Rng::with_seed(case));
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(attempt)) {
            Ok(outcome) => *outcomes.entry(outcome).or_default() += 1,
            Err(_) => failed.push(case),
        }
    }
    let total = campaign_cases().count();
    println!("{total} cases: {outcomes:?}");
    assert_eq!(failed, [0; 0], "these cases failed");
    assert!(
        total < 200 || outcomes.len() == 3 && outcomes.values().all(|&count| count > total / 40)
    );
}
