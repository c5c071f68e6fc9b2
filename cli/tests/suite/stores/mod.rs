//! Other stores' shards: the sets in `tests/stores/`, which the real programs wrote.

mod drives;
mod every_set;
mod liberasurecode;
mod minio;
mod recovery;
mod seaweedfs;
mod zfec;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::support::{Run, Sandbox, numbers};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stores");

fn cases() -> BTreeMap<String, Value> {
    serde_json::from_slice(&fs::read(format!("{FOLDER}/cases.json")).unwrap()).unwrap()
}

fn tar_of(name: &str) -> Vec<u8> {
    let (archive, mut tar) = (
        fs::read(format!("{FOLDER}/{name}.tar.xz")).unwrap(),
        Vec::new(),
    );
    lzma_rs::xz_decompress(&mut &archive[..], &mut tar).unwrap();
    tar
}

/// A sandbox with the drives of a server that was in use.
fn unpacked(name: &str) -> Sandbox {
    let (sandbox, tar) = (Sandbox::new(), tar_of(&format!("drives/{name}")));
    tar::Archive::new(&tar[..])
        .unpack(sandbox.path(""))
        .unwrap();
    sandbox
}

/// A set, unpacked into `set/`.
struct Kept {
    sandbox: Sandbox,
    case: Value,
    /// The files of each shard, by path. For MinIO the last is `xl.meta`.
    shards: Vec<Vec<String>>,
    files: BTreeMap<String, Vec<u8>>,
    /// The folders of the shards, as arguments.
    paths: String,
    /// `--unchecked` for Swift's archives, since the kept ones have no attributes.
    options: &'static str,
    k: usize,
}

impl Deref for Kept {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

impl Kept {
    fn new(name: &str) -> Self {
        let (case, packed) = (cases()[name].clone(), tar_of(name));
        let mut files = BTreeMap::new();
        for entry in tar::Archive::new(&packed[..]).entries().unwrap().flatten() {
            let path = entry
                .path()
                .unwrap()
                .to_str()
                .unwrap()
                .trim_start_matches("./")
                .to_owned();
            if entry.header().entry_type().is_file() && path.starts_with("set/") {
                let start = entry.raw_file_position() as usize;
                files.insert(path, packed[start..start + entry.size() as usize].to_vec());
            }
        }
        let mut shards: Vec<Vec<String>> = serde_json::from_value(case["shards"].clone()).unwrap();
        shards
            .iter_mut()
            .flatten()
            .for_each(|path| path.insert_str(0, "set/"));
        let folders = shards
            .iter()
            .map(|files| files.last().unwrap().rsplit_once('/').unwrap().0);
        let kept = Self {
            paths: Vec::from_iter(BTreeSet::from_iter(folders)).join(" "),
            k: case["k"].as_u64().unwrap() as usize,
            options: if name.ends_with("-archive") {
                "--unchecked"
            } else {
                ""
            },
            sandbox: Sandbox::new(),
            case,
            shards,
            files,
        };
        kept.reset();
        kept
    }

    fn reset(&self) {
        let _ = fs::remove_dir_all(self.path("set"));
        self.files
            .iter()
            .for_each(|(path, bytes)| self.write(path, bytes));
    }

    fn remove(&self, path: &str) {
        fs::remove_file(self.path(path)).unwrap();
    }

    fn lose(&self, shards: impl IntoIterator<Item = usize>) {
        (shards.into_iter().flat_map(|shard| &self.shards[shard]))
            .for_each(|path| self.remove(path));
    }

    /// Changes the files that hold a shard's pieces.
    fn damage(&self, shard: usize, change: impl Fn(&mut Vec<u8>)) {
        let files = &self.shards[shard];
        files[..files.len().max(2) - 1]
            .iter()
            .for_each(|path| self.edit(path, &change));
    }

    fn flip(&self, shard: usize, offset: usize) {
        self.damage(shard, |bytes| bytes[offset] ^= 4);
    }

    fn swap(&self, a: &str, b: &str) {
        self.write(a, &self.files[b]);
        self.write(b, &self.files[a]);
    }

    fn on(&self, command: &str) -> Run {
        let options = if command.contains("--unchecked") {
            ""
        } else {
            self.options
        };
        self.run(&format!("{command} {} {options}", self.paths))
    }

    /// Runs `decode` with these options, and checks that it gives the original.
    #[track_caller]
    fn decodes(&self, options: &str) -> Run {
        let run = self.on(&format!("decode --out out {options}")).exits(0);
        assert_eq!(sha256(&self.read("out")), self.case["sha256"]);
        self.remove("out");
        run
    }

    /// Checks that neither `decode` nor `verify` succeeds, and that there is no output.
    #[track_caller]
    fn refuses(&self, exit: i32, words: &str) {
        self.on("decode --out out").exits(exit).says(words);
        assert!(!self.path("out").exists());
        self.on("verify").exits(exit).says(words);
    }

    /// Checks that it decodes, and what `verify` says.
    #[track_caller]
    fn finds(&self, missing: &[usize], damaged: &[usize]) -> Value {
        self.finds_with("", missing, damaged)
    }

    /// Checks that no command goes on without `--unchecked`, and what they find with it.
    #[track_caller]
    fn doubts(&self, words: &str, missing: &[usize], damaged: &[usize]) -> Value {
        let before = self.everything();
        for command in ["decode --out out", "decode --out -", "verify"] {
            let run = self.run(&format!("{command} {}", self.paths));
            let run = run.exits(2).says(words).says("--unchecked");
            assert!(command == "verify" || run.0.stdout.is_empty());
        }
        self.run(&format!("repair {}", self.paths)).exits(2);
        assert!(self.everything() == before && !self.path("out").exists());
        self.finds_with("--unchecked", missing, damaged)
    }

    #[track_caller]
    fn finds_with(&self, options: &str, missing: &[usize], damaged: &[usize]) -> Value {
        self.decodes(options);
        let exit = i32::from(missing.len() + damaged.len() > 0);
        let report = self
            .on(&format!("verify --json {options}"))
            .exits(exit)
            .json();
        assert_eq!(numbers(&report["missing"]), missing, "{report}");
        assert_eq!(numbers(&report["damaged"]), damaged, "{report}");
        assert_eq!(report["recoverable"], true);
        report
    }

    /// Checks that `repair` brings back every shard under its name, in one folder or another.
    #[track_caller]
    fn repairs(&self) -> Value {
        self.repairs_with("")
    }

    #[track_caller]
    fn repairs_with(&self, options: &str) -> Value {
        let report = self.on(&format!("repair --json {options}")).exits(0).json();
        for path in self.shards.iter().flatten() {
            let name = Path::new(path).file_name().unwrap();
            let places = self
                .paths
                .split(' ')
                .map(|folder| self.path(folder).join(name));
            let found: Vec<_> = places.filter_map(|place| fs::read(place).ok()).collect();
            assert!(found.len() == 1 && found[0] == self.files[path], "{path}");
        }
        assert_eq!(numbers(&report["moved"]), [0; 0]);
        self.on("verify").exits(0);
        report
    }

    fn everything(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let (mut files, mut folders) = (BTreeMap::new(), vec![self.path("set")]);
        while let Some(folder) = folders.pop() {
            for path in fs::read_dir(folder)
                .unwrap()
                .map(|entry| entry.unwrap().path())
            {
                match fs::read(&path) {
                    Ok(bytes) => _ = files.insert(path, bytes),
                    Err(_) => folders.push(path),
                }
            }
        }
        files
    }
}

fn sha256(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes))
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Where `words` end in `bytes`.
fn after(bytes: &[u8], words: &[u8]) -> usize {
    bytes
        .windows(words.len())
        .position(|some| some == words)
        .unwrap()
        + words.len()
}
