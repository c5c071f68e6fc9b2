//! A scratch folder to run the binary in, and ways to damage what it wrote.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_lrcodec");
/// A block and its checksum, for all but the longest codes.
pub const RECORD: usize = 4096 + 8;
/// Bytes of the file in a stripe of the default code.
pub const STRIPE: usize = 12 * 4096;

pub type Snapshot = BTreeMap<OsString, Vec<u8>>;

/// By convention it holds the original `f`, the shards in `s` and the decoded `out`.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        // Syncing is free on tmpfs.
        let folder = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new());
        Self(folder.unwrap())
    }

    /// Encodes `len` random bytes with the default code.
    pub fn encoded(len: usize) -> (Self, Vec<u8>) {
        let sandbox = Self::new();
        let bytes = sandbox.encode(len, "--out s");
        (sandbox, bytes)
    }

    /// Writes new random bytes to `f`, and encodes them.
    pub fn encode(&self, len: usize, options: &str) -> Vec<u8> {
        let seed = blake3::hash(&[&self.try_read("f"), options.as_bytes()].concat());
        let bytes = random_bytes(
            len,
            u64::from_le_bytes(*seed.as_bytes().first_chunk().unwrap()),
        );
        self.write("f", &bytes);
        self.run(&format!("encode f {options}")).exits(0);
        bytes
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn try_read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_default()
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: &[u8]) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn edit(&self, name: impl AsRef<Path>, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = self.read(&name);
        change(&mut bytes);
        self.write(name, &bytes);
    }

    pub fn rename(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    pub fn lose(&self, shards: impl IntoIterator<Item = usize>) {
        for number in shards {
            fs::remove_file(self.path(shard(number))).unwrap();
        }
    }

    /// Flips a bit in one block of a labelled shard.
    pub fn spoil_block(&self, number: usize, stripe: usize) {
        self.edit(shard(number), |bytes| {
            let offset = label_len(bytes) + stripe * RECORD;
            bytes[offset] ^= 1;
        });
    }

    /// Every file of a folder, hidden ones too.
    pub fn snapshot(&self, folder: &str) -> Snapshot {
        let entries = fs::read_dir(self.path(folder)).into_iter().flatten();
        let files = entries.flatten().filter(|entry| entry.path().is_file());
        files
            .map(|entry| (entry.file_name(), fs::read(entry.path()).unwrap()))
            .collect()
    }

    pub fn restore(&self, folder: &str, snapshot: &Snapshot) {
        let _ = fs::remove_dir_all(self.path(folder));
        fs::create_dir(self.path(folder)).unwrap();
        for (name, bytes) in snapshot {
            fs::write(self.path(folder).join(name), bytes).unwrap();
        }
    }

    #[track_caller]
    pub fn assert_holds(&self, folder: &str, expected: &Snapshot) {
        let actual = self.snapshot(folder);
        assert_eq!(
            Vec::from_iter(actual.keys()),
            Vec::from_iter(expected.keys())
        );
        for (name, bytes) in expected {
            assert!(actual[name] == *bytes, "{name:?} differs");
        }
    }

    pub fn program(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// `arguments` are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// Runs a shell script, in which `$0` is the binary.
    pub fn shell(&self, script: &str) -> Run {
        Run::of(self.program("sh").args(["-c", script, BINARY]))
    }

    #[track_caller]
    pub fn decode(&self, arguments: &str) -> Vec<u8> {
        self.run(&format!("decode {arguments} --out out")).exits(0);
        let bytes = self.read("out");
        fs::remove_file(self.path("out")).unwrap();
        bytes
    }

    #[track_caller]
    pub fn assert_decodes(&self, arguments: &str, original: &[u8]) {
        assert!(self.decode(arguments) == original, "wrong bytes");
    }

    /// Checks what `verify` finds in `s`, and that `repair` brings back `whole`.
    #[track_caller]
    pub fn assert_repairs(&self, missing: &[usize], damaged: &[usize], whole: &Snapshot) {
        self.assert_decodes("s", &self.read("f"));
        let report = self.run("verify s --json").exits(1).json();
        assert_eq!(numbers(&report["missing"]), missing);
        assert_eq!(numbers(&report["damaged"]), damaged);
        assert_eq!(report["recoverable"], true);
        let mut repaired = [missing, damaged].concat();
        repaired.sort_unstable();
        let before = self.snapshot("s");
        let report = self.run("repair s --json").exits(0).json();
        assert_eq!(numbers(&report["repaired"]), repaired);
        // Only a file that is longer than its shard may hold anything else.
        for kept in report["kept"].as_array().unwrap() {
            let kept = kept.as_str().unwrap();
            let name = Path::new(kept).file_stem().unwrap();
            assert!(self.read(kept) == before[name] && before[name].len() > whole[name].len());
            fs::remove_file(self.path(kept)).unwrap();
        }
        self.assert_holds("s", whole);
        self.run("verify s").exits(0);
    }

    /// Runs a shell script in which each of `disks` is a device of its own, and checks that it
    /// succeeds. The devices are empty at first, and only the script sees them.
    #[track_caller]
    pub fn on_devices(&self, disks: &str, script: &str) {
        let mount =
            format!("set -ex; for d in {disks}; do mkdir -p $d; mount -t tmpfs none $d; done");
        let run = |script: &str| {
            self.program("unshare")
                .args(["-rm", "sh", "-c", script, BINARY])
                .output()
        };
        if run(&mount).is_ok_and(|output| output.status.success()) {
            Run(run(&format!("{mount}\n{script}")).unwrap()).exits(0);
        } else {
            skip("it needs unshare, and the right to mount in a namespace");
        }
    }

    /// Makes `disk` a file system that ignores case, for as long as the result lives.
    pub fn mount_exfat(&self) -> Option<impl Drop> {
        struct Unmount<'a>(&'a Sandbox);
        impl Drop for Unmount<'_> {
            fn drop(&mut self) {
                self.0.shell("umount disk; losetup -d $(cat device)");
            }
        }
        let mount = "truncate -s 32M image && mkfs.exfat image && mkdir disk &&
                     losetup -f --show image >device && mount.exfat-fuse $(cat device) disk";
        let unmount = self.is_root().then(|| Unmount(self))?;
        let is_mounted = self.shell(mount).code() == Some(0);
        (is_mounted || skip("it needs a loop device, exfatprogs and exfat-fuse")).then_some(unmount)
    }

    /// Checks that `f` survives the loss of any one of some folders.
    #[track_caller]
    pub fn assert_survives_a_folder(&self, folders: &str) {
        for lost in folders.split(' ') {
            self.assert_decodes(&folders.replace(lost, ""), &self.read("f"));
        }
    }

    /// The `--id` of a labelled shard.
    pub fn id(&self, path: &str) -> String {
        let id = u32::from_be_bytes(*self.read(path)[16..].first_chunk().unwrap());
        format!("--id {id:08x}")
    }

    /// Whether this is root, who alone can give files away and mount them. Says so if it is not.
    pub fn is_root(&self) -> bool {
        fs::metadata(self.path("")).unwrap().uid() == 0 || skip("it needs root")
    }

    /// Whether `strace` can watch and disturb a process here. Says so if it cannot.
    pub fn has_strace(&self) -> bool {
        let probe = self
            .program("strace")
            .args(["-qq", "-o/dev/null", "true"])
            .output();
        let works = probe.is_ok_and(|output| output.status.success());
        assert!(works || std::env::var_os("CI").is_none(), "CI needs strace");
        works || skip("it needs a working strace")
    }

    /// Runs the binary under `strace`, which logs to the file `trace`.
    pub fn traced(&self, options: &str, arguments: &str) -> Run {
        let mut command = self.program("strace");
        command
            .args(["-f", "-qq", "-otrace"])
            .args(options.split_whitespace());
        Run::of(command.arg(BINARY).args(arguments.split_whitespace()))
    }
}

/// Says that the current test is skipped, past the harness's capture. Returns false.
pub fn skip(reason: &str) -> bool {
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {reason}");
    false
}

pub struct Run(pub Output);

impl Run {
    pub fn of(command: &mut Command) -> Self {
        Self(command.output().unwrap())
    }

    pub fn code(&self) -> Option<i32> {
        self.0.status.code()
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code(), Some(code), "{}", self.text());
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(
            self.text().contains(words),
            "no {words:?} in {}",
            self.text()
        );
        self
    }

    #[track_caller]
    pub fn never_says(self, words: &str) -> Self {
        assert!(!self.text().contains(words), "{words:?} in {}", self.text());
        self
    }

    /// Both streams, which must be UTF-8.
    pub fn text(&self) -> String {
        String::from_utf8([&self.0.stdout[..], &self.0.stderr].concat()).unwrap()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.0.stdout).unwrap()
    }
}

/// `LRCODEC_CAMPAIGN=10000` runs that many cases, and `LRCODEC_CAMPAIGN=77..78` just case 77.
pub fn campaign_cases() -> std::ops::Range<u64> {
    let setting = std::env::var("LRCODEC_CAMPAIGN").unwrap_or("240".into());
    let (first, end) = setting.split_once("..").unwrap_or(("0", &setting));
    first.parse().unwrap()..end.parse().unwrap()
}

pub fn numbers(list: &Value) -> Vec<usize> {
    serde_json::from_value(list.clone()).unwrap()
}

pub fn shard(number: usize) -> String {
    format!("s/f.{number:03}.lrc")
}

pub fn label_len(shard: &[u8]) -> usize {
    u16::from_le_bytes([shard[10], shard[11]]).into()
}

pub fn random_bytes(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}
