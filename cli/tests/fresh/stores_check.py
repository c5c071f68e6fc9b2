"""Reads what the real programs write, whole and damaged, and has them read our repairs."""

import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import programs
from programs import MIB, content

LRCODEC = sys.argv[1]
CHANCE = random.Random(1)
NO_SPARE = b"no spare parity"

Doubts = tuple[bytes, ...]


def run(
    *arguments: str | Path, exits: tuple[int, ...] = (0,)
) -> "subprocess.CompletedProcess[bytes]":
    done = subprocess.run([LRCODEC, *arguments], capture_output=True, check=False)
    assert done.returncode in exits, (arguments, done.returncode, done.stderr)
    return done


def decodes(
    paths: list[Path], data: bytes, spec: str | None = None, doubts: Doubts = ()
) -> None:
    """With `spec`, the command may ask for the code. It may have only these `doubts`."""
    command: list[str | Path] = ["decode", *paths, "--out", "-"]
    done = run(*command, exits=(0, 2))
    if spec and done.returncode and b"--unchecked" not in done.stderr:
        assert b"--code" in done.stderr and not done.stdout
        command += ["--code", spec]
        done = run(*command, exits=(0, 2))
    if done.returncode:
        reasons = done.stderr.split(b"could not check")[1:]
        assert reasons and not done.stdout, (paths, done.stderr)
        assert all(any(doubt in it for doubt in doubts) for it in reasons), reasons
        done = run(*command, "--unchecked")
    assert done.stdout == data, (paths, done.stderr)


def survives(
    paths: list[Path],
    data: bytes,
    losses: int,
    spec: str | None = None,
    doubts: Doubts = (),
) -> None:
    """Each path is one shard."""
    whole = doubts if losses == 0 else tuple(it for it in doubts if it != NO_SPARE)
    decodes(paths, data, spec if len(data) < 1000 else None, whole)
    decodes(paths[losses:], data, spec, doubts)
    for _ in range(5):
        decodes(CHANCE.sample(paths, len(paths) - losses), data, spec, doubts)


def spoil(path: Path) -> None:
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x10
    path.write_bytes(data)


def check_seaweedfs(work: Path) -> None:
    sizes = [5000, 1, 3 * MIB, 70001, 17 * MIB + 3, *range(100, 140), 2 * MIB]
    volume, files = programs.write_seaweedfs(work, [content(size) for size in sizes])
    shards = sorted((work / "v").glob("*.ec[01]?"))
    before = [path.read_bytes() for path in shards]
    survives(shards, volume, 4, doubts=(NO_SPARE,))
    shards[0].unlink()
    shards[12].unlink()
    spoil(shards[3])
    run("repair", work / "v", exits=(2,))
    report = json.loads(run("repair", work / "v", "--json", "--unchecked").stdout)
    assert report["repaired"] == [0, 3, 12], report
    assert [path.read_bytes() for path in shards] == before
    with programs.seaweedfs(work) as weed:
        assert all(weed.get(name) == data for name, data in files.items())
        said = weed.shell("ec.scrub -mode full")
        assert "Scrubbed" in said and "fail" not in said.lower(), said
        print(
            "after our repair, the server gave every file back, and said:",
            *(line for line in said.splitlines() if "Scrubbed" in line),
        )
    # With only ten shards left, it must use the three that we made.
    for shard in (1, 2, 10, 11):
        shards[shard].unlink()
    with programs.seaweedfs(work) as weed:
        assert all(weed.get(name) == data for name, data in files.items())
    decodes([work / "v"], volume, doubts=(NO_SPARE,))


def check_minio(work: Path) -> None:
    for k, m in [(1, 0), (2, 2), (7, 3), (12, 4)]:
        objects = {f"o{size}": content(size) for size in (0, 1, 4097, MIB, 3 * MIB + 5)}
        parts = {1: content(5 * MIB + 1), 4: content(5 * MIB), 9: content(77)}
        with programs.minio(work / f"{k}+{m}", k, m) as s3:
            for key, data in objects.items():
                s3.call("PUT", f"/bucket/{key}", body=data)
            s3.put_parts("/bucket/parts", parts)
            s3.put_parts("/bucket/part", {1: content(9)})
            versioning = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"
            s3.call("PUT", "/bucket", "versioning=", versioning.encode())
            for key in ("new", "gone"):
                s3.call("PUT", f"/bucket/{key}", body=content(MIB + 1))
                s3.call("PUT", f"/bucket/{key}", body=content(99))
            s3.call("DELETE", "/bucket/gone")
        objects |= {
            "parts": b"".join(parts.values()),
            "part": content(9),
            "new": content(99),
        }
        bucket = work / f"{k}+{m}"
        for key, data in objects.items():
            folders = sorted(bucket.glob(f"d*/bucket/{key}"))
            assert not run("verify", *folders).stderr
            survives(folders, data, m)
            for folder in folders[:m]:
                spoil(next(folder.glob("*/part.1"), folder / "xl.meta"))
            decodes(folders, data)
        assert (
            b"deleted"
            in run(
                "decode", *bucket.glob("d*/bucket/gone"), "--out", "-", exits=(3,)
            ).stderr
        )


def check_liberasurecode(work: Path) -> None:
    matrices = {
        "isa_l_rs_vand": "isal-vandermonde",
        "isa_l_rs_cauchy": "isal-cauchy",
        "isa_l_rs_vand_inv": "isal-vandermonde-inverse",
        "liberasurecode_rs_vand": "liberasurecode-vandermonde",
        "isa_l_rs_lrc": "isal-lrc",
    }
    for backend, matrix in matrices.items():
        is_lrc = matrix == "isal-lrc"
        for k, m, groups in (
            [(4, 3, 2), (11, 5, 3), (20, 4, 2)]
            if is_lrc
            else [(1, 2, 0), (2, 1, 0), (13, 3, 0)]
        ):
            spec = (
                f"rs:k={k},m={m - groups},matrix={matrix}"
                + f",groups={groups}" * is_lrc
            )
            scheme: dict[str, str | int] = {"k": k, "m": m, "ec_type": backend}
            scheme |= {"local_parity": groups} if is_lrc else {}
            for size, segment in [
                (1, None),
                (5, None),
                (61, MIB),
                (9 * MIB + 1, None),
                (MIB, MIB),
                (200003, 4096),
            ]:
                data, folder = content(size), work / f"{backend}-{k}-{size}"
                checksum = "none" if segment else "inline_crc32"
                paths = programs.write_fragments(
                    folder, data, segment, chksum_type=checksum, **scheme
                )
                doubts = (NO_SPARE, b"attributes") if segment else (NO_SPARE,)
                needed = spec if is_lrc or size < 1000 else None
                survives(paths, data, m - groups, needed, doubts)
    for size in (0, 7, 3 * MIB + 1):
        data = content(size)
        paths = programs.write_fragments(
            work / f"swift-{size}", data, MIB, k=6, m=3, ec_type="isa_l_rs_cauchy"
        )
        programs.describe_as_swift(paths, data, "isa_l_rs_cauchy 6+3")
        assert not run("verify", *paths).stderr
        assert json.loads(run("verify", *paths[:-1], "--json", exits=(1,)).stdout)[
            "missing"
        ] == [8]
        survives(paths, data, 3)
    spoil(paths[2])
    decodes(paths[:7], data)
    assert b"ETag" in run("verify", *paths[:6], exits=(3,)).stderr
    programs.describe_as_swift(
        paths,
        data,
        "isa_l_rs_cauchy 6+3",
        **{"X-Object-Sysmeta-Crypto-Body-Meta": "{}"},
    )
    assert b"encrypted" in run("verify", *paths, exits=(3,)).stderr


def check_zfec(work: Path) -> None:
    for k, n in [(1, 1), (1, 3), (4, 4), (3, 10), (16, 17), (94, 100), (200, 256)]:
        for size in (0, 1, 4096 * k, MIB + 7):
            data, folder = content(size), work / f"{k}-{n}-{size}"
            paths = programs.write_zfec(folder, data, k, n)
            before = [path.read_bytes() for path in paths]
            survives(paths, data, n - k, doubts=(NO_SPARE,))
            for path in paths[: n - k]:
                path.unlink()
            run("repair", folder, exits=(2,))
            run("repair", folder, "--unchecked")
            assert [path.read_bytes() for path in paths] == before
    subprocess.run(["zunfec", "-o", work / "out", *paths[:k]], check=True)
    assert (work / "out").read_bytes() == data


for check in (check_zfec, check_liberasurecode, check_minio, check_seaweedfs):
    store = check.__name__.removeprefix("check_")
    if store in sys.argv[2:] or not sys.argv[2:]:
        with tempfile.TemporaryDirectory() as scratch:
            check(Path(scratch))
        print(store, "passed", flush=True)
