//! MinIO's drives as they are after use: some that the server wrote, and some written here.

use highway::{HighwayHash, HighwayHasher, Key};
use md5::{Digest, Md5};
use rmpv::Value;
use twox_hash::XxHash64;

use super::{hex, unpacked};
use crate::support::{Sandbox, campaign_cases, random_bytes};

const RANDOM_ETAG: &str = "7368ba35efe043f9997efcd211dfd60f";

/// An object that is written to the drives `d0` and so on.
#[derive(Clone)]
pub struct Object {
    pub key: String,
    pub bytes: Vec<u8>,
    k: usize,
    m: usize,
    /// The shard of the first drive.
    rotation: usize,
    is_inline: bool,
    /// The minor version of its `xl.meta`.
    minor: u8,
    time: i64,
    version: [u8; 16],
    etag: String,
    /// The drives whose `EcIndex` is their position, as after a copy onto itself.
    copied: Vec<usize>,
    system: Vec<(&'static str, &'static str)>,
    user: Vec<(&'static str, &'static str)>,
}

fn map<const N: usize>(pairs: [(&str, Value); N]) -> Value {
    Value::Map(pairs.map(|(key, value)| (key.into(), value)).into())
}

fn packed(values: &[Value]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for value in values {
        rmpv::encode::write_value(&mut bytes, value).unwrap();
    }
    bytes
}

impl Object {
    pub fn new(key: &str, len: usize) -> Self {
        let seed = XxHash64::oneshot(len as u64, key.as_bytes());
        Self::of(key, random_bytes(len, seed))
    }

    fn of(key: &str, bytes: Vec<u8>) -> Self {
        Self {
            key: key.to_owned(),
            etag: hex(&Md5::digest(&bytes)),
            bytes,
            k: 4,
            m: 2,
            rotation: 1,
            is_inline: true,
            minor: 3,
            time: 1,
            version: [0; 16],
            copied: Vec::new(),
            system: Vec::new(),
            user: Vec::new(),
        }
    }

    fn shards(&self) -> Vec<Vec<u8>> {
        let key = [
            0x4be7_34fa_8e23_8acd_u64,
            0x263e_83e6_bb96_8552,
            0x040f_935d_a39f_4414,
            0x97e0_9d13_22de_36a0,
        ];
        let spec = format!("rs:k={},m={},matrix=backblaze", self.k, self.m);
        let codec: lrcodec::Codec = spec.parse().unwrap();
        let mut shards = vec![Vec::new(); self.k + self.m];
        for block in self.bytes.chunks(1 << 20) {
            for (shard, piece) in shards
                .iter_mut()
                .zip(codec.encode_bytes(block).unwrap().iter())
            {
                let hash = HighwayHasher::new(Key(key.map(u64::swap_bytes))).hash256(piece);
                shard.extend(hash.map(u64::to_le_bytes).as_flattened());
                shard.extend_from_slice(piece);
            }
        }
        shards
    }

    pub fn write(&self, sandbox: &Sandbox) {
        self.write_to(sandbox, 0..self.k + self.m);
    }

    fn write_to(&self, sandbox: &Sandbox, drives: impl IntoIterator<Item = usize>) {
        let (n, shards) = (self.k + self.m, self.shards());
        let id = Md5::digest([self.key.as_bytes(), &self.bytes].concat());
        let parts = [0..4, 4..6, 6..8, 8..10, 10..16]
            .map(|it| hex(&id[it]))
            .join("-");
        for drive in drives {
            let shard = (drive + self.rotation) % n;
            let index = if self.copied.contains(&drive) {
                drive
            } else {
                shard
            };
            let distribution = (0..n).map(|it| Value::from((it + self.rotation) % n + 1));
            let inline = self
                .is_inline
                .then_some(("x-minio-internal-inline-data", "true"));
            let system = self.system.iter().copied().chain(inline);
            let user = self.user.iter().copied().chain([("etag", &*self.etag)]);
            let fields = map([
                ("ID", self.version[..].into()),
                ("DDir", id[..].into()),
                ("EcAlgo", 1.into()),
                ("EcM", self.k.into()),
                ("EcN", self.m.into()),
                ("EcBSize", (1 << 20).into()),
                ("EcIndex", (index + 1).into()),
                ("EcDist", Value::Array(distribution.collect())),
                ("CSumAlgo", 1.into()),
                ("PartNums", Value::Array(vec![1.into()])),
                ("PartSizes", Value::Array(vec![self.bytes.len().into()])),
                ("Size", self.bytes.len().into()),
                ("MTime", self.time.into()),
                (
                    "MetaSys",
                    Value::Map(
                        system
                            .map(|it| (it.0.into(), it.1.as_bytes().into()))
                            .collect(),
                    ),
                ),
                (
                    "MetaUsr",
                    Value::Map(user.map(|it| (it.0.into(), it.1.into())).collect()),
                ),
            ]);
            let body = map([("Type", 1.into()), ("V2Obj", fields)]);
            let folder = format!("d{drive}/{}", self.key);
            let mut file = self.metadata(body);
            if self.is_inline {
                let key = if self.minor == 1 { &parts } else { "null" };
                file.push(1);
                file.extend(packed(&[map([(key, shards[shard][..].into())])]));
            } else {
                sandbox.write(format!("{folder}/{parts}/part.1"), &shards[shard]);
            }
            sandbox.write(format!("{folder}/xl.meta"), &file);
        }
    }

    fn metadata(&self, body: Value) -> Vec<u8> {
        let header: Vec<Value> = vec![
            self.version[..].into(),
            self.time.into(),
            [0; 4][..].into(),
            1.into(),
            0.into(),
        ];
        let metadata = match self.minor {
            3 => packed(&[
                2.into(),
                2.into(),
                1.into(),
                packed(&[header.into()]).into(),
                packed(&[body]).into(),
            ]),
            _ => packed(&[map([("Versions", vec![body].into())])]),
        };
        let sum = Value::from(XxHash64::oneshot(0, &metadata) as u32);
        let rest = match self.minor {
            0 => metadata,
            1 => packed(&[metadata.into()]),
            _ => packed(&[metadata.into(), sum]),
        };
        [&b"XL2 \x01\0"[..], &[self.minor, 0], &rest].concat()
    }

    fn folders(&self, drives: impl IntoIterator<Item = usize>) -> String {
        String::from_iter(drives.into_iter().map(|it| format!(" d{it}/{}", self.key)))
    }
}

/// Gives each drive the `format.json` that says its position.
fn format_drives(sandbox: &Sandbox, n: usize) {
    let ids = Vec::from_iter((0..n).map(|drive| format!("id{drive}")));
    for (drive, id) in ids.iter().enumerate() {
        let format = serde_json::json!({"xl": {"this": id, "sets": [ids]}});
        sandbox.write(
            format!("d{drive}/.minio.sys/format.json"),
            format.to_string().as_bytes(),
        );
    }
}

fn md5_of(sandbox: &Sandbox, paths: &str) -> String {
    let run = sandbox
        .shell(&format!("$0 decode {paths} --out -"))
        .exits(0);
    hex(&Md5::digest(&run.0.stdout))
}

#[test]
fn the_servers_own_copies_and_random_etags_are_read() {
    let sandbox = unpacked("minio-self-copy");
    for drives in ["d?", "d[3-6]", "d[1346]"] {
        let touched = md5_of(&sandbox, &format!("{drives}/backup/f0.bin"));
        assert_eq!(touched, "efcd1c2d06a568efb24b298a64956aaf");
        let restored = md5_of(&sandbox, &format!("{drives}/ver/a"));
        assert_eq!(restored, "3c3ee3ba3d710e52fc41d31d74618797");
    }
    sandbox
        .shell("$0 verify d? --all")
        .exits(0)
        .says("2 sets: 2 whole");

    // Without a spare, the CRC that its client sent confirms it.
    let sandbox = unpacked("minio-no-compat");
    for drives in ["d?", "d[12]"] {
        let md5 = md5_of(&sandbox, &format!("{drives}/bucket/o"));
        assert_eq!(md5, "d4d3106d3e6828d03e6ceb728e7f2c0b");
    }
}

#[test]
fn parts_outlive_their_metadata() {
    for harm in [
        "truncate -s 0 d[1-3]/*/o/xl.meta",
        "rm d[2-6]/*/o/xl.meta",
        "rm -r d[14] d[25]/*/o/xl.meta; mkdir d1",
    ] {
        let sandbox = unpacked("minio-parts");
        sandbox.shell(harm).exits(0);
        assert_eq!(
            md5_of(&sandbox, "d?/bucket/o"),
            "d806b44b0e054a69c0c1dc9587e8c429"
        );
        let verify = sandbox.shell("$0 verify d? --all");
        verify.exits(1).says("1 set: 1 recoverable");
        sandbox.shell("rm -f d?/*/o/xl.meta").exits(0);
        let decode = sandbox.shell("$0 decode d? --all --out o");
        decode.exits(3).says("no xl.meta describes");
    }
}

/// Any mix of copied, healed, lost and undescribed drives gives the object while `k` have pieces.
#[test]
fn success_means_any_numbering_is_found() {
    for case in campaign_cases() {
        let (mut random, sandbox) = (fastrand::Rng::with_seed(case), Sandbox::new());
        let (k, m) = random
            .choice([(1, 1), (2, 2), (4, 2), (4, 4), (5, 3), (12, 4)])
            .unwrap();
        let (n, len) = (
            k + m,
            random
                .choice([0, 1, 3, 100, 5000, 5000, 1_100_000])
                .unwrap(),
        );
        let mut object = match random.u8(..8) {
            0 => Object::of("b/o", vec![random.u8(..2); len]),
            _ => Object::new("b/o", len),
        };
        (object.k, object.m, object.rotation) = (k, m, random.usize(..n));
        object.is_inline = len == 0 || random.bool();
        let mut drives = Vec::from_iter(0..n);
        random.shuffle(&mut drives);
        if random.u8(..4) > 0 {
            object.copied = drives[random.usize(..=m)..].to_vec();
        }
        object.write(&sandbox);
        let has_format = random.u8(..4) == 0;
        if has_format {
            format_drives(&sandbox, n);
        }
        random.shuffle(&mut drives);
        drives.truncate(n - random.usize(..=m));
        let most_undescribed = if has_format { k - 1 } else { (k - 1).min(2) };
        let undescribed =
            random.usize(..=most_undescribed) * usize::from(!object.is_inline && len < 1 << 20);
        for drive in &drives[..undescribed] {
            std::fs::remove_file(sandbox.path(format!("d{drive}/b/o/xl.meta"))).unwrap();
        }
        let paths = object.folders(drives.iter().copied());
        let run = sandbox.run(&format!("decode {paths} --out -"));
        let said = String::from_utf8_lossy(&run.0.stderr);
        assert!(
            run.code() == Some(0) && run.0.stdout == object.bytes,
            "case {case}: {said}"
        );
        let verify = sandbox.run(&format!("verify {paths} --json"));
        let counts = ["missing", "damaged"].map(|key| verify.json()[key].as_array().unwrap().len());
        assert_eq!(counts, [n - drives.len(), undescribed], "case {case}");
    }
}

#[test]
fn a_random_etag_leaves_it_to_the_parity_and_the_positions() {
    let (sandbox, mut object) = (Sandbox::new(), Object::new("b/o", 5000));
    for etag in [
        RANDOM_ETAG.to_owned(),
        format!("{RANDOM_ETAG}-1"),
        "none".to_owned(),
    ] {
        (object.etag, object.copied) = (etag, vec![0, 1, 2, 4, 5]);
        object.write(&sandbox);
        sandbox.assert_decodes(&object.folders(1..6), &object.bytes);
        let run = sandbox.run(&format!("decode {} --out -", object.folders(2..6)));
        assert!(run.exits(2).says("no spare").0.stdout.is_empty());
    }

    // Parity is blind to a turn by half of four, eight or sixteen drives.
    (object.k, object.m, object.rotation, object.copied) = (2, 2, 2, vec![0, 1, 2, 3]);
    let sandbox = Sandbox::new();
    object.write(&sandbox);
    let run = sandbox.run(&format!("decode {} --out out", object.folders(0..4)));
    run.exits(2).says("another numbering");
    // The numbers count if the names of the drives agree with them.
    Object {
        copied: Vec::new(),
        ..object.clone()
    }
    .write(&sandbox);
    sandbox.assert_decodes(&object.folders(0..4), &object.bytes);
    object.write(&sandbox);
    format_drives(&sandbox, 4);
    sandbox.assert_decodes(&object.folders(0..4), &object.bytes);
    sandbox.assert_decodes(&(object.folders(1..3) + " --unchecked"), &object.bytes);
}

#[test]
fn drives_that_missed_a_copy_onto_itself_still_serve() {
    let (sandbox, mut object) = (Sandbox::new(), Object::new("b/o", 5000));
    object.write(&sandbox);
    (object.time, object.copied) = (2, vec![0, 1, 2, 3]);
    object.write_to(&sandbox, 0..4);
    sandbox.assert_decodes(&object.folders(2..6), &object.bytes);
    let verify = sandbox.run(&format!("verify {}", object.folders(0..6)));
    verify.exits(1).says("d4/b/o/xl.meta: it is stale");
}

#[test]
fn older_metadata_is_read_and_newer_is_unsupported() {
    for (minor, is_inline) in [(0, false), (1, true), (1, false), (2, true), (2, false)] {
        let (sandbox, mut object) = (Sandbox::new(), Object::new("b/o", 5000));
        (object.minor, object.is_inline) = (minor, is_inline);
        // A drive may have the mark of inline data, and a part file all the same.
        object.system = vec![("x-minio-internal-inline-data", "true")];
        object.write(&sandbox);
        sandbox.assert_decodes(&object.folders(2..6), &object.bytes);
    }
    let (sandbox, mut object) = (Sandbox::new(), Object::new("b/o", 5));
    for minor in [3, 4] {
        object.minor = minor;
        let file = object.metadata(vec![Value::from("Object"), Value::Nil].into());
        sandbox.write("o/xl.meta", &file);
        let run = sandbox.run("decode o --out out").exits(3);
        run.says("unsupported")
            .never_says("damaged")
            .never_says("whole");
    }
}

#[test]
fn keys_are_matched_whole() {
    let tiered = ("x-minio-internal-transition-status", "complete");
    let restored = r#"ongoing-request="false", expiry-date="Sun, 01 Jan 2090 00:00:00 GMT""#;
    let reset = "x-minio-internal-replication-reset-arn:minio:replication::1:compression-server-side-encryption-purgestatus-transition-status";
    let other = ("content-type", "text/plain");
    for (system, user, refusal) in [
        (tiered, other, "tiered"),
        (
            tiered,
            ("x-amz-restore", r#"ongoing-request="true""#),
            "tiered",
        ),
        (tiered, ("X-Amz-Restore", restored), ""),
        ((tiered.0, "pending"), other, ""),
        (
            ("x-minio-internal-purgestatus", "arn=PENDING;"),
            other,
            "deleted",
        ),
        (("purgestatus", "PENDING"), other, "deleted"),
        (("x-minio-internal-purgestatus", ""), other, ""),
        ((reset, "1"), ("X-Amz-Meta-Compression", "gzip"), ""),
        (
            ("x-rustfs-internal-compression", "zstd"),
            other,
            "compressed",
        ),
        (
            (reset, "1"),
            ("x-rustfs-encryption-key", "AAAA"),
            "encrypted",
        ),
        (
            (reset, "1"),
            ("x-amz-server-side-encryption-customer-algorithm", "AES256"),
            "encrypted",
        ),
    ] {
        let (sandbox, mut object) = (Sandbox::new(), Object::new("b/o", 100));
        (object.system, object.user) = (vec![system], vec![user]);
        object.write(&sandbox);
        let paths = object.folders(0..6);
        match refusal {
            "" => sandbox.assert_decodes(&paths, &object.bytes),
            _ => {
                _ = sandbox
                    .run(&format!("decode {paths} --out out"))
                    .exits(3)
                    .says(refusal)
            }
        }
    }
}

#[test]
fn objects_are_told_apart_by_their_paths_however_the_folders_are_given() {
    for has_format in [false, true] {
        let sandbox = Sandbox::new();
        // All have one time and the null version.
        let objects = ["b/2024/r", "b/2025/r", "b/2025/s"].map(|key| Object::new(key, 100));
        objects.iter().for_each(|object| object.write(&sandbox));
        let mut stale = Object::new("b/2024/r", 99);
        stale.time = 0;
        stale.write_to(&sandbox, [1]);
        sandbox.write("d2/b/2025/r/xl.meta", b"");
        if has_format {
            format_drives(&sandbox, 6);
        }
        for (paths, names) in [
            ("d?", ["b/2024/r", "b/2025/r", "b/2025/s"]),
            ("d?/b", ["2024/r", "2025/r", "2025/s"]),
            ("d?/b/*", ["2024/r", "2025/r", "s"]),
            ("d?/b/*/*", ["2024/r", "2025/r", "s"]),
        ] {
            // Where the drives show that the paths are several prefixes, each keeps its name.
            let names = names.map(|name| {
                if has_format && name == "s" {
                    "2025/s"
                } else {
                    name
                }
            });
            let run = sandbox.shell(&format!("rm -rf o; $0 decode {paths} --all --out o"));
            run.exits(0).says("3 of 3 files: 2 had missing or damaged");
            for (object, name) in objects.iter().zip(names) {
                assert!(
                    sandbox.read(format!("o/{name}")) == object.bytes,
                    "{paths} {name}"
                );
            }
        }
        if has_format {
            sandbox.run("verify . --all").exits(1).says("3 sets");
        }
        sandbox.run("verify d0").exits(3).says("--all");
        sandbox
            .shell("$0 decode d?/b/*/r --out out")
            .exits(2)
            .says("2025/r");
        let chosen = sandbox.shell("$0 decode d?/b/*/r --name 2025/r --out -");
        assert!(chosen.exits(0).0.stdout == objects[1].bytes);
    }
    let sandbox = unpacked("minio-bucket");
    let run = sandbox.shell("$0 verify d?/bucket/*/* --all");
    run.exits(0).says("3 sets: 3 whole");
}

#[test]
fn one_stale_drive_does_not_make_an_old_version_current() {
    for is_versioned in [false, true] {
        let (sandbox, mut old) = (Sandbox::new(), Object::new("b/o", 5000));
        (old.is_inline, old.version) = (false, [is_versioned.into(); 16]);
        old.write(&sandbox);
        // A delete marker leaves no trace, but a newer object leaves its parts.
        let mut new = Object::new("b/o", 6000);
        new.is_inline = false;
        new.write_to(&sandbox, (1..6).filter(|_| !is_versioned));
        sandbox.shell("truncate -s 0 d[1-5]/b/o/xl.meta").exits(0);
        let run = sandbox.shell("$0 decode d? --all --out o");
        run.exits(2).says("missed a newer version");
        // The file that --unchecked has written confirms nothing.
        let again = "$0 decode d? --all --out o --unchecked && $0 decode d? --all --out o";
        sandbox.shell(again).exits(2).says("Decoded 5000 bytes");
        let id = if is_versioned { "0101" } else { "null" };
        sandbox.assert_decodes(&format!("{} --id {id}", old.folders(0..6)), &old.bytes);
    }
}

#[test]
fn an_object_may_lie_at_the_top_of_its_drives() {
    let (sandbox, object) = (Sandbox::new(), Object::new("", 100));
    object.write(&sandbox);
    format_drives(&sandbox, 6);
    let script = "for d in d?; do mkdir $d/o; mv $d/xl.meta $d/.minio.sys $d/o; done
                  timeout 20 $0 decode d?/o --out -";
    assert!(sandbox.shell(script).exits(0).0.stdout == object.bytes);
}

#[test]
fn no_object_goes_unmentioned() {
    let sandbox = Sandbox::new();
    Object::new("b/p/x", 100).write(&sandbox);
    Object::new("b/q/x", 100).write(&sandbox);
    let harm = "truncate -s 0 d?/b/q/x/xl.meta; $0 verify d?/b/? --all";
    sandbox.shell(harm).exits(3).says("1 whole, 1 lost");

    format_drives(&sandbox, 6);
    sandbox
        .shell("rm -r d?/b/q; mkdir -p mnt/a; mv d? mnt/a")
        .exits(0);
    sandbox.run("verify mnt --all").exits(0).says("1 whole");
    let run = sandbox.shell("$0 decode mnt/a/d?/b --all --out mnt/a/d0/c");
    run.exits(2).says("their drives");
    let more = r#"sed -i 's/]]/],["other"]]/' mnt/a/d?/.minio.sys/format.json"#;
    sandbox.shell(more).exits(0);
    sandbox
        .run("decode mnt --all --out o")
        .exits(2)
        .says("1 erasure set");
}
