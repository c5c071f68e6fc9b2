"""A Swift cluster in one folder, on 127.0.0.1. Disk i holds fragment i of every object."""

import array
import getpass
import http.client
import importlib
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HOST = "127.0.0.1"
DATA, PARITY = 10, 4

# The erasure-coding policy of Swift's sample configuration.
POLICY = f"""
[swift-hash]
swift_hash_path_suffix = demo
[storage-policy:0]
name = coded
policy_type = erasure_coding
ec_type = liberasurecode_rs_vand
ec_num_data_fragments = {DATA}
ec_num_parity_fragments = {PARITY}
ec_object_segment_size = 1048576
"""

# Swift reads its policies from /etc/swift, unless it is told otherwise before all else.
# No setting sends every one of its loggers elsewhere than to syslog, so the handler is replaced.
LAUNCHER = """
import importlib, logging, sys
from swift.common.utils import logs, set_swift_dir
folder = sys.argv.pop(1)
set_swift_dir(folder)
logs.ThreadSafeSysLogHandler = lambda **_: logging.FileHandler(f"{folder}/swift.log")
sys.exit(importlib.import_module(sys.argv.pop(1)).main())
"""


@dataclass
class Server:
    process: subprocess.Popen[bytes]
    port: int

    def request(self, method: str, path: str, body: bytes = b"") -> bytes:
        connection = http.client.HTTPConnection(HOST, self.port, timeout=300)
        connection.request(method, f"/v1/{path}", body)
        with connection.getresponse() as response:
            if response.status >= 300:
                raise RuntimeError(
                    f"{method} {path}: {response.status} {response.reason}"
                )
            return response.read()

    def cpu_seconds(self) -> float:
        fields = (
            Path(f"/proc/{self.process.pid}/stat")
            .read_text()
            .rpartition(")")[2]
            .split()
        )
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def back_end(self) -> Path:
        """The file from which it loaded rs_vand."""
        maps = Path(f"/proc/{self.process.pid}/maps").read_text().splitlines()
        return Path(
            next(line for line in maps if "_rs_vand" in line).split(maxsplit=5)[5]
        )

    def wait_until_listening(self) -> None:
        deadline = time.monotonic() + 120
        while self.process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex((HOST, self.port)) == 0:
                    return
            time.sleep(0.1)
        raise RuntimeError(f"the server for port {self.port} did not start")


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


class Cluster:
    """Whatever it starts ends when `cleanup` is closed."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self.folder, self.cleanup = folder, cleanup
        for disk in range(DATA + PARITY):
            self.disk(disk).mkdir(parents=True)
        (folder / "swift.conf").write_text(POLICY)
        self.log = cleanup.enter_context((folder / "swift.log").open("ab", buffering=0))
        for kind, module, disks in [
            ("account", "account", 1),
            ("container", "container", 1),
            ("object", "obj", DATA + PARITY),
        ]:
            self.write_ring(
                kind, self.serve(kind, f"swift.{module}.server").port, disks
            )

    def disk(self, number: int) -> Path:
        return self.folder / "disks" / f"d{number}"

    def write_ring(self, kind: str, port: int, disks: int) -> None:
        place = {"region": 1, "zone": 1, "weight": 1.0, "ip": HOST, "port": port}
        devices = [{"id": disk, "device": f"d{disk}", **place} for disk in range(disks)]
        replicas = [array.array("H", [disk, disk]) for disk in range(disks)]
        ring: Any = importlib.import_module("swift.common.ring").RingData(
            replicas, devices, 31
        )
        ring.save(str(self.folder / f"{kind}.ring.gz"))

    def serve(
        self, kind: str, module: str, name: str = "", libraries: str = ""
    ) -> Server:
        port, config = free_port(), self.folder / f"{name or kind}.conf"
        config.write_text(f"""
[DEFAULT]
bind_ip = {HOST}
bind_port = {port}
workers = 0
user = {getpass.getuser()}
swift_dir = {self.folder}
devices = {self.folder}/disks
mount_check = false
fallocate_reserve = 0
recon_cache_path = {self.folder}
node_timeout = 120
conn_timeout = 30
[pipeline:main]
pipeline = {kind}-server
[app:{kind}-server]
use = egg:swift#{kind}
account_autocreate = true
[object-reconstructor]
""")
        server = Server(
            self.cleanup.enter_context(self.run(module, libraries, config)), port
        )
        server.wait_until_listening()
        return server

    @contextmanager
    def run(
        self, module: str, libraries: str, *arguments: str | Path
    ) -> Iterator[subprocess.Popen[bytes]]:
        command = [
            sys.executable,
            "-c",
            LAUNCHER,
            str(self.folder),
            module,
            *map(str, arguments),
        ]
        environment = os.environ | {"LD_LIBRARY_PATH": libraries}
        with subprocess.Popen(
            command, env=environment, stdout=self.log, stderr=self.log
        ) as child:
            try:
                yield child
            finally:
                child.kill()

    def proxy(self, name: str, libraries: str) -> Server:
        return self.serve("proxy", "swift.proxy.server", name, libraries)

    def reconstruct(self, libraries: str) -> float:
        """Runs one pass of the reconstructor, and returns its CPU seconds, start-up included."""
        before, config = os.times(), self.folder / "object.conf"
        with self.run("swift.obj.reconstructor", libraries, config, "--once") as child:
            if child.wait(timeout=600) != 0:
                raise RuntimeError("the reconstructor failed")
        after = os.times()
        return (after.children_user + after.children_system) - (
            before.children_user + before.children_system
        )
