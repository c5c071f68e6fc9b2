//! Random damage, judged by a model that compares the files with the pristine ones.

use std::ops::Range;

use fastrand::Rng;
use lrcodec::Code;

use crate::support::{Run, Sandbox, Snapshot, campaign_cases as cases, label_len, numbers};

const SPECS: [&str; 8] = [
    "lrc:k=12,groups=2,globals=2",
    "lrc:k=6,groups=2,globals=2,layout=azure",
    "lrc:k=5,groups=2,globals=1,delta=3,q=65536",
    "rs:k=4,m=2,matrix=backblaze",
    "tamo-barg:q=32,n=12,k=6,r=3",
    "gao-yang-c:q=16,n=17,k=9,r=4",
    "cyclic:q=4,n=15",
    "perfect:q=8,m=2",
];
const LENS: [usize; 3] = [37, 60_000, 200_000];

/// An encoded file, and another of the same name and size.
struct Specimen {
    code: Code,
    original: Vec<u8>,
    pristine: Vec<Vec<u8>>,
    stale: Vec<Vec<u8>>,
    /// Where each stripe lies in a shard file.
    records: Vec<Range<usize>>,
}

/// A file in the folder, and the shard that it was made from.
#[derive(Clone)]
struct Slot {
    origin: Option<usize>,
    bytes: Vec<u8>,
}

impl Specimen {
    fn new(spec: &str, len: usize) -> Self {
        let sandbox = Sandbox::new();
        sandbox.encode(len, &format!("--out stale --code {spec}"));
        let original = sandbox.encode(len, &format!("--out s --code {spec}"));
        let pristine: Vec<_> = sandbox.snapshot("s").into_values().collect();
        let first = &pristine[0];
        let step = u32::from_le_bytes(*first[48..].first_chunk().unwrap()) as usize + 8;
        let end = first.len() - label_len(first);
        let starts = (label_len(first)..end).step_by(step);
        Self {
            code: spec.parse().unwrap(),
            records: starts.map(|start| start..end.min(start + step)).collect(),
            stale: sandbox.snapshot("stale").into_values().collect(),
            original,
            pristine,
        }
    }

    fn damaged(&self, rng: &mut Rng) -> Vec<Option<Slot>> {
        let whole = self.pristine.iter().cloned().zip(0..);
        let whole = whole.map(|(bytes, shard)| {
            Some(Slot {
                origin: Some(shard),
                bytes,
            })
        });
        let mut slots: Vec<_> = whole.collect();
        // With k stale shards the stale file would be a right answer too.
        let mut stale_left = self.code.k() - 1;
        for _ in 0..rng.usize(1..=3 * (self.code.n() - self.code.k()) + 4) {
            let (a, b) = (rng.usize(..slots.len()), rng.usize(..slots.len()));
            match rng.u8(..12) {
                0 => slots[a] = None,
                1 => slots.swap(a, b),
                2 => slots[a] = slots[b].clone(),
                3 if stale_left > 0 => {
                    stale_left -= 1;
                    let bytes = self.stale[a].clone();
                    slots[a] = Some(Slot {
                        origin: None,
                        bytes,
                    });
                }
                _ => {
                    let donor = [&self.pristine, &self.stale][rng.usize(..2)];
                    if let Some(slot) = &mut slots[a] {
                        self.damage_bytes(&mut slot.bytes, &donor[b], rng);
                    }
                }
            }
        }
        slots
    }

    fn damage_bytes(&self, bytes: &mut Vec<u8>, donor: &[u8], rng: &mut Rng) {
        let len = bytes.len();
        // Labels are a small part of a file, and deserve more than their share.
        let at = match rng.u8(..4) {
            0 => rng.usize(..=len.min(200)),
            1 => len - rng.usize(..=len.min(200)),
            _ => rng.usize(..=len),
        };
        let mut record = || self.records[rng.usize(..self.records.len())].clone();
        let (first, second) = (record(), record());
        let are_present = first.end.max(second.end) <= len && first.len() == second.len();
        match rng.u8(..7) {
            0 => bytes.truncate(at),
            1 => bytes.extend((0..rng.usize(1..5000)).map(|_| rng.u8(..))),
            2 => bytes[at..len.min(at + rng.usize(1..10_000))].fill(0),
            3 if are_present => bytes[first].copy_from_slice(&donor[second]),
            4 if are_present => first.zip(second).for_each(|(i, j)| bytes.swap(i, j)),
            _ if at < len => bytes[at] ^= 1 << rng.u8(..8),
            _ => {}
        }
    }

    /// Whether the intact blocks determine every stripe: those in their own places, or with
    /// `strayed`, those in any place of any file.
    fn is_solvable(&self, slots: &[Option<Slot>], strayed: bool) -> bool {
        self.records.iter().all(|record| {
            let is_lost = |&shard: &usize| {
                let intact = Some(&self.pristine[shard][record.clone()]);
                !slots.iter().flatten().any(|slot| {
                    let is_at = |place: &Range<usize>| slot.bytes.get(place.clone()) == intact;
                    match strayed {
                        true => self.records.iter().any(is_at),
                        false => slot.origin == Some(shard) && is_at(record),
                    }
                })
            };
            let lost: Vec<_> = (0..self.code.n()).filter(is_lost).collect();
            self.code.can_recover(&lost).unwrap()
        })
    }

    /// Returns whether the case was solvable.
    fn try_case(&self, sandbox: &Sandbox, rng: &mut Rng) -> bool {
        let slots = self.damaged(rng);
        let named = slots.iter().zip(0..).filter_map(|(slot, number)| {
            Some((
                format!("f.{number:03}.lrc").into(),
                slot.as_ref()?.bytes.clone(),
            ))
        });
        let files: Snapshot = named.collect();
        let lacking = |files: &Snapshot| -> Vec<usize> {
            let is_there = |shard: usize| files.values().any(|b| *b == self.pristine[shard]);
            (0..self.code.n()).filter(|&s| !is_there(s)).collect()
        };
        sandbox.restore("s", &files);
        // A block that strayed from its place may be found, but need not be.
        let is_found = || sandbox.run("decode s --out -").code() == Some(0);
        if !(self.is_solvable(&slots, false) || self.is_solvable(&slots, true) && is_found()) {
            for command in ["decode s --out out", "verify s", "repair s"] {
                sandbox.run(command).exits(3);
            }
            assert!(sandbox.snapshot("").is_empty());
            sandbox.assert_holds("s", &files);
            return false;
        }
        sandbox.assert_decodes("s", &self.original);
        let verify = sandbox.run("verify s --json");
        // An older shard that is in nobody's way stays, and is not verified.
        let whole = |run: &Run| 2 * i32::from(run.text().contains("shards of version"));
        let expected = if lacking(&files).is_empty() {
            whole(&verify)
        } else {
            1
        };
        let report = verify.exits(expected).json();
        let reported = [numbers(&report["missing"]), numbers(&report["damaged"])].concat();
        assert!(lacking(&files).iter().all(|shard| reported.contains(shard)));
        sandbox.run("repair s").exits(0);
        assert_eq!(lacking(&sandbox.snapshot("s")), [0; 0]);
        let verify = sandbox.run("verify s");
        let expected = whole(&verify);
        verify.exits(expected).says("shards are whole");
        true
    }
}

#[test]
fn the_original_comes_back_exactly_when_every_stripe_is_solvable() {
    let specimens = SPECS.map(|spec| LENS.map(|len| Specimen::new(spec, len)));
    let specimens = specimens.as_flattened();
    let sandbox = Sandbox::new();
    let mut solvable = 0;
    for case in cases() {
        let specimen = &specimens[case as usize % specimens.len()];
        let attempt = || specimen.try_case(&sandbox, &mut Rng::with_seed(case));
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(attempt));
        solvable += usize::from(outcome.unwrap_or_else(|_| panic!("in case {case}")));
    }
    let total = cases().count();
    println!(
        "{total} cases: {solvable} recovered, {} refused",
        total - solvable
    );
    assert!(total < 100 || (total / 10..total * 19 / 20).contains(&solvable));
}
