"""The four stores' own programs. Servers listen on 127.0.0.1, and report to nobody."""

import hashlib
import hmac
import importlib
import json
import os
import random
import re
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

MIB = 1 << 20
HOST = "127.0.0.1"
T = TypeVar("T")


def content(size: int) -> bytes:
    source = random.Random(size)
    return b"".join(source.randbytes(min(MIB, size - at)) for at in range(0, size, MIB))


def free_port() -> int:
    """SeaweedFS also takes the port 10,000 above."""
    while True:
        port = random.randrange(12000, 22000)
        with suppress(OSError), socket.socket() as http, socket.socket() as grpc:
            http.bind((HOST, port))
            grpc.bind((HOST, port + 10000))
            return port


def request(
    method: str,
    url: str,
    body: bytes | None = None,
    headers: dict[str, str] | None = None,
) -> tuple[bytes, str]:
    """Returns the answer and its ETag."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    question = urllib.request.Request(
        f"http://{url}", body, headers or {}, method=method
    )
    with direct.open(question, timeout=300) as answer:
        return answer.read(), answer.headers.get("ETag", "")


def patiently(action: Callable[[], T]) -> T:
    deadline = time.monotonic() + 120
    while True:
        try:
            return action()
        except (OSError, KeyError):
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


@contextmanager
def serving(command: list[str], log: Path, **settings: str) -> Iterator[None]:
    with log.open("a") as output:
        server = subprocess.Popen(
            command, stdout=output, stderr=output, env=os.environ | settings
        )
        try:
            yield
        finally:
            server.kill()
            server.wait()


class Weed:
    def __init__(self, master: str, volume: str) -> None:
        self.master, self.volume = master, volume

    def get(self, name: str) -> bytes:
        return patiently(lambda: request("GET", f"{self.volume}/{name}")[0])

    def put(self, data: bytes) -> str:
        name: str = patiently(
            lambda: json.loads(request("GET", f"{self.master}/dir/assign")[0])["fid"]
        )
        request("PUT", f"{self.volume}/{name}", data, {"Content-Type": "image/jpeg"})
        return name

    def shell(self, line: str) -> str:
        command = ["weed", "shell", f"-master={self.master}"]
        done = subprocess.run(
            command,
            input=f"lock\n{line}\nunlock\n",
            capture_output=True,
            text=True,
            timeout=300,
            check=True,
        )
        return done.stdout + done.stderr


@contextmanager
def seaweedfs(work: Path) -> Iterator[Weed]:
    """A master, and a server with room for one volume in `work/v`."""
    ports = free_port(), free_port()
    weed = Weed(*(f"{HOST}:{port}" for port in ports))
    for folder in "mv":
        (work / folder).mkdir(parents=True, exist_ok=True)
    local = [f"-ip={HOST}", f"-ip.bind={HOST}"]
    master = [
        "weed",
        "master",
        *local,
        f"-port={ports[0]}",
        f"-mdir={work}/m",
        "-peers=none",
    ]
    master += ["-telemetry=false", "-volumeSizeLimitMB=20000"]
    volume = ["weed", "volume", *local, f"-port={ports[1]}", f"-dir={work}/v", "-max=8"]
    volume += [f"-mserver={weed.master}", "-minFreeSpace=0"]
    with serving(master, work / "log"), serving(volume, work / "log"):
        yield weed


def write_seaweedfs(
    work: Path, files: list[bytes], rotten: bytes = b""
) -> tuple[bytes, dict[str, bytes]]:
    """Encodes a volume of these files, less the first, after a bit of the `rotten` one has flipped.

    Returns its `.dat`, and the files by name.
    """
    with seaweedfs(work) as weed:
        patiently(
            lambda: json.loads(request("GET", f"{weed.master}/vol/grow?count=1")[0])[
                "count"
            ]
        )
        names = [weed.put(data) for data in files]
        request("DELETE", f"{weed.volume}/{names[0]}")
        (dat,) = (work / "v").glob("*.dat")
        if rotten:
            with dat.open("r+b") as file:
                file.seek(dat.read_bytes().index(rotten))
                file.write(bytes([rotten[0] ^ 1]))
        volume = dat.read_bytes()
        said = weed.shell(f"ec.encode -volumeId={dat.stem} -force")
        assert len(list((work / "v").glob("*.ec[01]?"))) == 14, said
    return volume, dict(zip(names[1:], files[1:], strict=True))


class S3:
    USER, PASSWORD = "testuser", "testpassword"

    def __init__(self, address: str) -> None:
        self.address = address

    def call(
        self,
        method: str,
        path: str,
        query: str = "",
        body: bytes = b"",
        more: dict[str, str] | None = None,
    ) -> tuple[bytes, str]:
        """`query` is in canonical order."""
        now = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        scope = f"{now[:8]}/us-east-1/s3/aws4_request"
        headers = {
            "host": self.address,
            "x-amz-content-sha256": "UNSIGNED-PAYLOAD",
            "x-amz-date": now,
        }
        headers = dict(sorted((headers | (more or {})).items()))
        signed = ";".join(headers)
        lines = [
            method,
            path,
            query,
            *(f"{key}:{value}" for key, value in headers.items()),
        ]
        digest = hashlib.sha256(
            "\n".join([*lines, "", signed, "UNSIGNED-PAYLOAD"]).encode()
        )
        key = f"AWS4{self.PASSWORD}".encode()
        for part in [
            *scope.split("/"),
            f"AWS4-HMAC-SHA256\n{now}\n{scope}\n{digest.hexdigest()}",
        ]:
            key = hmac.digest(key, part.encode(), "sha256")
        headers["authorization"] = (
            f"AWS4-HMAC-SHA256 Credential={self.USER}/{scope}, SignedHeaders={signed}, Signature={key.hex()}"
        )
        headers["content-type"] = "application/octet-stream"
        return request(method, f"{self.address}{path}?{query}", body, headers)

    def sync(self, folder: Path, bucket: str) -> str:
        """Runs rclone, with no settings but these. Returns its log."""
        settings = {
            "PATH": os.environ["PATH"],
            "RCLONE_CONFIG": os.devnull,
            "RCLONE_S3_PROVIDER": "Minio",
            "RCLONE_S3_REGION": "us-east-1",
            "RCLONE_S3_ENDPOINT": f"http://{self.address}",
            "RCLONE_S3_ACCESS_KEY_ID": self.USER,
            "RCLONE_S3_SECRET_ACCESS_KEY": self.PASSWORD,
            "RCLONE_S3_UPLOAD_CUTOFF": "10M",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        command = ["rclone", "sync", "-v", str(folder), f":s3:{bucket}"]
        return subprocess.run(
            command, env=settings, capture_output=True, text=True, check=True
        ).stderr

    def put_parts(self, path: str, parts: dict[int, bytes]) -> None:
        upload = re.findall(
            "<UploadId>(.*?)<", self.call("POST", path, "uploads=")[0].decode()
        )[0]
        listed = ""
        for number, data in parts.items():
            _, etag = self.call(
                "PUT", path, f"partNumber={number}&uploadId={upload}", data
            )
            listed += (
                f"<Part><PartNumber>{number}</PartNumber><ETag>{etag}</ETag></Part>"
            )
        body = f"<CompleteMultipartUpload>{listed}</CompleteMultipartUpload>"
        self.call("POST", path, f"uploadId={upload}", body.encode())


@contextmanager
def minio(work: Path, k: int, m: int, *options: str) -> Iterator[S3]:
    """A server with the drives `work/d00` and so on, and a bucket called `bucket`."""
    s3 = S3(f"{HOST}:{free_port()}")
    drives = [work / f"d{drive:02}" for drive in range(k + m)]
    for drive in drives:
        drive.mkdir(parents=True, exist_ok=True)
    is_new = not (drives[0] / "bucket").exists()
    with serving(
        [
            "minio",
            "server",
            "--quiet",
            *options,
            f"--certs-dir={work}/certs",
            f"--address={s3.address}",
            *map(str, drives),
        ],
        work / "log",
        MINIO_ROOT_USER=S3.USER,
        MINIO_ROOT_PASSWORD=S3.PASSWORD,
        MINIO_UPDATE="off",
        MINIO_CALLHOME_ENABLE="off",
        MINIO_BROWSER="off",
        MINIO_CI_CD="1",
        MINIO_STORAGE_CLASS_STANDARD=f"EC:{m}",
    ):
        patiently(lambda: s3.call("PUT" if is_new else "HEAD", "/bucket"))
        yield s3


def write_fragments(
    work: Path, data: bytes, segment: int | None, **scheme: str | int
) -> list[Path]:
    """PyECLib's fragments, or with `segment` archives of them under Swift's names."""
    driver: Any = importlib.import_module("pyeclib.ec_iface").ECDriver(**scheme)
    n = int(scheme["k"]) + int(scheme["m"])
    name = hashlib.md5(work.name.encode()).hexdigest() + "/1767225600.00000#{}#d.data"
    paths = [
        work / f"d{i:02}" / (name if segment else "object.{}").format(i)
        for i in range(n)
    ]
    for path in paths:
        path.parent.mkdir(parents=True)
        path.touch()
    step = segment or len(data)
    for at in range(0, len(data), step):
        for path, fragment in zip(
            paths, driver.encode(data[at : at + step]), strict=True
        ):
            with path.open("ab") as file:
                file.write(fragment)
    return paths


def describe_as_swift(paths: list[Path], data: bytes, scheme: str, **more: str) -> None:
    """Writes the proxy's EC metadata with the object server's own function."""
    write: Any = importlib.import_module("swift.obj.diskfile").write_metadata
    for shard, path in enumerate(paths):
        metadata = {
            "Etag": hashlib.md5(data).hexdigest(),
            "Content-Length": len(data),
            "Scheme": scheme,
            "Frag-Index": shard,
        }
        headers = {
            f"X-Object-Sysmeta-Ec-{key}": str(value) for key, value in metadata.items()
        }
        write(
            str(path),
            {"name": "/a/c/\N{SNOWMAN}", "Content-Type": "", **headers, **more},
            254,
        )


def write_zfec(work: Path, data: bytes, k: int, n: int) -> list[Path]:
    work.mkdir(parents=True)
    (work / "file").write_bytes(data)
    subprocess.run(["zfec", "-q", f"-k{k}", f"-m{n}", "file"], cwd=work, check=True)
    (work / "file").unlink()
    return sorted(work.glob("*.fec"))
