"""Times `decode` of each store's 10+4 shards against lrcodec's own: in turns, best of three."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import programs
from programs import MIB

LRCODEC = sys.argv[1]
SIZE = int(sys.argv[2] if sys.argv[2:] else 512) * MIB


def write_sets(work: Path) -> None:
    data = programs.content(SIZE)
    subprocess.run(
        [LRCODEC, "encode", "-", "--name=f", "--code=10+4", f"--out={work}/own"],
        input=data,
        stdout=subprocess.DEVNULL,
        check=True,
    )
    volume, _ = programs.write_seaweedfs(
        work / "seaweedfs", [data[at : at + 4 * MIB] for at in range(0, SIZE, 4 * MIB)]
    )
    (work / "vif").mkdir()
    for vif in work.glob("seaweedfs/v/*.vif"):
        vif.unlink()
    # What the other servers of a cluster would have.
    config = '"ecShardConfig": {"dataShards": 10, "parityShards": 4}'
    (work / "vif/1.vif").write_text(f'{{"datFileSize": "{len(volume)}", {config}}}')
    with programs.minio(work / "minio", 10, 4) as s3:
        s3.call("PUT", "/bucket/f", body=data)
    programs.write_fragments(
        work / "swift", data, MIB, k=10, m=4, ec_type="liberasurecode_rs_vand"
    )
    programs.write_zfec(work / "zfec", data, 10, 14)


def measure(paths: list[Path], out: Path) -> tuple[float, float]:
    """Returns MB/s, and the peak in MiB."""
    start = time.perf_counter()
    command: list[str | Path] = [
        "/usr/bin/time",
        "-f%M",
        LRCODEC,
        "decode",
        "--unchecked",  # The archives have no attributes.
        *paths,
        "--out",
        out,
    ]
    done = subprocess.run(command, capture_output=True, check=True)
    speed = out.stat().st_size / (time.perf_counter() - start) / 1e6
    out.unlink()
    return speed, int(done.stderr.split()[-1]) / 1024


def race(work: Path) -> None:
    def listed(pattern: str) -> list[Path]:
        return sorted(work.glob(pattern))

    def shard_of(drive: Path) -> int:
        return (drive / "xl.meta").read_bytes().split(b"EcIndex")[1][0]

    sets = {
        "lrcodec": listed("own/*"),
        "SeaweedFS": [*listed("seaweedfs/v/*.ec[01]?"), work / "vif"],
        "SeaweedFS, no .vif": listed("seaweedfs/v/*.ec[01]?"),
        "MinIO": sorted(listed("minio/d*/bucket/f"), key=shard_of),
        "Swift": listed("swift/*/*/*.data"),
        "zfec": listed("zfec/*.fec"),
    }
    print(f"{SIZE // MIB} MiB on {os.cpu_count()} cores")
    for lost in (0, 3):
        rounds = [
            {name: measure(paths[lost:], work / "out") for name, paths in sets.items()}
            for _ in range(3)
        ]
        best = {name: max(results[name][0] for results in rounds) for name in sets}
        for name, speed in best.items():
            peak = max(results[name][1] for results in rounds)
            print(
                f"{name:20} {lost} data shards lost {speed:6.0f} MB/s {speed / best['lrcodec']:5.2f} of ours {peak:5.1f} MiB"
            )


with tempfile.TemporaryDirectory(dir="/dev/shm") as scratch:
    folder = Path(os.environ.get("STORES_SETS", scratch))
    if not (folder / "zfec").exists():
        write_sets(folder)
    race(folder)
