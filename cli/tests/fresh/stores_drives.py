"""Uses real servers as people do, then stops them, takes drives away and recovers everything."""

import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.error
from pathlib import Path

import programs
from programs import MIB, content

LRCODEC = sys.argv[1]
CHANCE = random.Random(1)
VERSIONING = (
    b"<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"
)


def run(*arguments: str | Path, exits: int = 0) -> str:
    done = subprocess.run(
        [LRCODEC, *arguments], capture_output=True, text=True, check=False
    )
    assert done.returncode == exits, (arguments, done.returncode, done.stderr)
    return done.stdout + done.stderr


def files_below(top: Path) -> dict[str, bytes]:
    files = (path for path in top.rglob("*") if path.is_file())
    return {str(path.relative_to(top)): path.read_bytes() for path in files}


def write_source(source: Path) -> None:
    sizes = [0, 1, 3, 5000, 70001, 600_000, MIB, 3 * MIB + 5, 11 * MIB]
    names = [
        "report.pdf",
        "with space",
        "\N{SNOWMAN}",
        "Case",
        "case",
        "xl.txt",
        ".hidden",
    ]
    for number in range(40):
        path = source / str(2020 + number // len(names)) / names[number % len(names)]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(CHANCE.randbytes(sizes[number % len(sizes)]))


def sync_touch_and_restore(s3: programs.S3, source: Path) -> dict[str, bytes]:
    """Returns what the server then serves."""
    write_source(source)
    s3.sync(source, "bucket")
    for file in source.rglob("*"):
        file.touch()
    said = s3.sync(source, "bucket")
    assert "Updated modification time" in said, said
    served = {f"bucket/{key}": data for key, data in files_below(source).items()}

    s3.call("PUT", "/versions")
    s3.call("PUT", "/versions", "versioning=", VERSIONING)
    for size in (99, MIB + 1):
        path = f"/versions/restored{size}"
        s3.call("PUT", path, body=content(size))
        listed = s3.call("GET", "/versions", f"prefix=restored{size}&versions=")[0]
        (first,) = re.findall("<VersionId>(.*?)<", listed.decode())
        s3.call("PUT", path, body=content(size + 1))
        s3.call("PUT", path, more={"x-amz-copy-source": f"{path}?versionId={first}"})
        assert s3.call("GET", path)[0] == content(size)
        served[path[1:]] = content(size)
    return served


def heal(work: Path, k: int, m: int, options: list[str], count: int) -> None:
    """Replaces a drive with an empty one, which the server fills."""
    drive = work / "d01"
    shutil.rmtree(drive)
    with programs.minio(work, k, m, *options):
        deadline = time.monotonic() + 300
        while len(list(drive.glob("[a-z]*/**/xl.meta"))) < count:
            assert time.monotonic() < deadline, "the drive was not healed"
            time.sleep(1)


def check_minio(work: Path, k: int, m: int, *options: str) -> None:
    with programs.minio(work, k, m, *options) as s3:
        served = sync_touch_and_restore(s3, work / "source")
    heal(work, k, m, list(options), len(served))
    drives = sorted(work.glob("d??"))
    assert f"{len(served)} whole" in run("verify", "--all", *drives)

    # The healed drive stays. A random ETag confirms nothing, so then a spare must stay too.
    lost = CHANCE.sample([it for it in drives if it.name != "d01"], m - len(options))
    left = [drive for drive in drives if drive not in lost]
    for has_format in (True, False):
        out = work / f"out-{has_format}"
        run("decode", "--all", "--out", out, *left)
        assert files_below(out) == served
        assert f"{len(served)} were there" in run(
            "decode", "--all", "--out", out, *left
        )
        print(
            f"MinIO {k}+{m}",
            *options,
            f"less {len(lost)} drives, {'with' if has_format else 'without'} format.json:",
            f"{len(files_below(out))} of {len(served)} objects",
            flush=True,
        )
        for drive in drives:
            shutil.rmtree(drive / ".minio.sys", ignore_errors=True)


def check_seaweedfs(work: Path) -> None:
    """A file rots before encoding, and another is deleted after it."""
    contents = [
        content(size) for size in (5000, 7, 3 * MIB, 12 * MIB, *range(100, 140))
    ]
    _, files = programs.write_seaweedfs(work, contents, rotten=contents[2])
    deleted, rotten, *names = files
    with programs.seaweedfs(work) as weed:
        weed.get(deleted)
        programs.patiently(
            lambda: programs.request("DELETE", f"{weed.volume}/{deleted}")
        )
    shards = sorted((work / "v").glob("*.ec[01]?"))
    before = [path.read_bytes() for path in shards]
    for shard in (0, 1, 11):
        shards[shard].unlink()

    revived = work / "revived"
    said = run("decode", "--all", "--out", revived / "v", work / "v")
    assert f"needle {int(rotten.split(',')[1][:-8], 16):x} at" in said, said
    run("repair", work / "v")
    assert [path.read_bytes() for path in shards] == before
    with programs.seaweedfs(revived) as weed:
        assert all(weed.get(name) == files[name] for name in names)
        try:
            programs.request("GET", f"{weed.volume}/{deleted}")
        except urllib.error.HTTPError as error:
            assert error.code == 404
        else:
            raise AssertionError("the deleted file is back")
    print(
        f"SeaweedFS less 3 shards: a new server gave all {len(names)} sound files",
        "from the decoded volume, and not the deleted one",
    )


with tempfile.TemporaryDirectory() as scratch:
    check_minio(Path(scratch, "4+2"), 4, 2)
    check_minio(Path(scratch, "4+4"), 4, 4)
    check_minio(Path(scratch, "12+4"), 12, 4)
    check_minio(Path(scratch, "no-compat"), 4, 2, "--no-compat")
    check_seaweedfs(Path(scratch, "seaweedfs"))
