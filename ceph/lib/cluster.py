"""A throw-away Ceph cluster of real processes, on 127.0.0.1 only."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rados  # type: ignore[import-not-found]

# Nothing waits this long unless it has failed.
TIMEOUT_SECONDS = 120
LIFETIME_SECONDS = 1800


class Failure(Exception):
    """A command failed, or a check did not hold."""


def require(holds: bool, message: str) -> None:
    if not holds:
        raise Failure(message)


def wait_until(what: str, holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not holds():
        require(time.monotonic() < deadline, f"timed out waiting for {what}")
        time.sleep(0.1)


def crush_map(racks: int, hosts_per_rack: int) -> str:
    """Describes racks of hosts, where host i holds OSD i alone."""
    hosts = racks * hosts_per_rack
    buckets = [("host", f"host{i}", [f"osd.{i}"]) for i in range(hosts)]
    for rack in range(racks):
        members = range(rack * hosts_per_rack, (rack + 1) * hosts_per_rack)
        buckets.append(("rack", f"rack{rack}", [f"host{i}" for i in members]))
    buckets.append(("root", "default", [f"rack{i}" for i in range(racks)]))

    lines = ["tunable choose_local_tries 0", "tunable choose_local_fallback_tries 0"]
    lines += ["tunable choose_total_tries 50", "tunable chooseleaf_descend_once 1"]
    lines += ["tunable chooseleaf_vary_r 1", "tunable chooseleaf_stable 1"]
    lines += [f"device {i} osd.{i} class hdd" for i in range(hosts)]
    lines += ["type 0 osd", "type 1 host", "type 3 rack", "type 11 root"]
    for number, (kind, name, items) in enumerate(buckets, start=1):
        lines += [f"{kind} {name} {{", f"id -{number}", "alg straw2", "hash 0"]
        lines += [f"item {item}" for item in items] + ["}"]
    return "\n".join(lines) + "\n"


class Cluster:
    def __init__(self, directory: Path, plugin_dir: str, store: str) -> None:
        self.directory = directory
        self.store = store
        self.client: Any = None
        self.plugin_dir = plugin_dir
        self.daemons: dict[str, subprocess.Popen[bytes]] = {}
        # No setting of the caller's may lead a command to a real cluster.
        for name in [name for name in os.environ if name.startswith("CEPH_")]:
            del os.environ[name]
        os.environ["CEPH_CONF"] = str(directory / "ceph.conf")

    def run(self, *command: str | int | Path, stdin: str = "") -> str:
        words = [str(word) for word in command]
        try:
            result = subprocess.run(
                words,
                input=stdin,
                cwd=self.directory,
                capture_output=True,
                text=True,
                timeout=TIMEOUT_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired as error:
            raise Failure(f"timed out: {' '.join(words)}") from error
        require(result.returncode == 0, f"{' '.join(words)}: {result.stderr.strip()}")
        return result.stdout

    def ceph(self, command: str) -> str:
        return self.run("ceph", *command.split())

    def ceph_json(self, command: str) -> Any:
        return json.loads(self.ceph(f"{command} --format=json"))

    def ask(self, daemon: str, **request: str) -> Any:
        """Does what `ceph daemon` does, in a hundredth of the time. None if refused."""
        for name, process in self.daemons.items():
            require(
                process.poll() is None, f"{name} has died:\n{self._last_words(name)}"
            )
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(TIMEOUT_SECONDS)
            try:
                connection.connect(str(self.directory / f"{daemon}.asok"))
                connection.sendall(json.dumps(request).encode() + b"\0")
                with connection.makefile("rb") as reply:
                    return json.loads(reply.read(int.from_bytes(reply.read(4), "big")))
            except (OSError, ValueError):
                return None

    def start_monitor(self) -> None:
        """Makes a new cluster, unless the directory holds one."""
        identity = self.directory / "identity"
        if not identity.exists():
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", 0))
                identity.write_text(
                    f"{uuid.uuid4()} 127.0.0.1:{probe.getsockname()[1]}"
                )
        fsid, address = identity.read_text().split()
        template = Path(__file__).with_name("ceph.conf.in").read_text()
        settings = template.format(
            fsid=fsid,
            address=address,
            dir=self.directory,
            plugin_dir=self.plugin_dir,
            store=self.store,
            timeout=TIMEOUT_SECONDS,
        )
        Path(os.environ["CEPH_CONF"]).write_text(settings)
        if not (self.directory / "mon.a").exists():
            self.run(
                *f"monmaptool --create --fsid {fsid} --addv a [v2:{address}] map".split()
            )
            self.run("ceph-mon", "-i", "a", "--mkfs", "--monmap", "map")
        self._spawn("mon.a")
        wait_until(
            "the monitor", lambda: self._state("mon.a", "mon_status") == "leader"
        )
        self.client = rados.Rados(conffile=os.environ["CEPH_CONF"])
        self.client.connect()

    def version(self) -> str:
        """What the running daemons told the monitor."""
        versions = list(self.ceph_json("versions")["overall"])
        require(len(versions) == 1, f"the daemons run {versions}")
        return str(versions[0])

    def release(self) -> int:
        return int(self.version().split()[2].split(".")[0])

    def set_crush_map(self, text: str) -> None:
        (self.directory / "crush.txt").write_text(text)
        self.run("crushtool", "-c", "crush.txt", "-o", "crush.bin")
        self.ceph("osd setcrushmap -i crush.bin")

    def create_osds(self, count: int) -> None:
        ids = [uuid.uuid4() for _ in range(count)]
        self.run(
            "ceph", stdin="".join(f"osd new {ids[osd]} {osd}\n" for osd in range(count))
        )
        for osd in range(count):
            (self.directory / f"osd.{osd}").mkdir()
            self.run("ceph-osd", "-i", osd, "--mkfs", "--osd-uuid", str(ids[osd]))
        self.start_osds(*range(count))

    def start_osds(self, *osds: int) -> None:
        for osd in osds:
            self._spawn(f"osd.{osd}")
        wait_until(
            "the OSDs",
            lambda: all(self._state(osd, "status") == "active" for osd in self.osds()),
        )

    def osds(self) -> list[str]:
        return [name for name in self.daemons if name.startswith("osd.")]

    def spread_map(self) -> None:
        """Left alone, OSDs would learn of a change only with their rare heartbeats."""
        for osd in self.osds():
            self.ask(osd, prefix="get_latest_osdmap")

    def kill(self, *osds: int) -> None:
        for osd in osds:
            self._stop(f"osd.{osd}")
        # Without the flag, reads would wait for the leases of these OSDs to run out.
        self.ceph(f"osd down {' '.join(map(str, osds))} --definitely-dead")
        self.spread_map()

    def stop(self) -> None:
        for name in list(self.daemons):
            self._stop(name)

    def _spawn(self, name: str) -> None:
        kind, number = name.split(".")
        # The kernel ends the daemon even if this process is killed outright.
        command = ["setpriv", "--pdeathsig", "KILL", f"ceph-{kind}", "-i", number, "-f"]
        with (self.directory / f"{name}.out").open("wb") as output:
            self.daemons[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    def _stop(self, name: str) -> None:
        process = self.daemons.pop(name)
        process.kill()
        process.wait()

    def _state(self, daemon: str, prefix: str) -> str:
        return str((self.ask(daemon, prefix=prefix) or {}).get("state"))

    def _last_words(self, name: str) -> str:
        files = [self.directory / f"{name}.{suffix}" for suffix in ("log", "out")]
        texts = (file.read_text(errors="replace") for file in files if file.exists())
        return "".join(text[-3000:] for text in texts)


def leave(signal_number: int, _frame: object) -> None:
    if signal_number == signal.SIGALRM:
        sys.exit(f"FAILED: not done after {LIFETIME_SECONDS} s")
    sys.exit(128 + signal_number)


@contextmanager
def cluster(
    plugin_dir: str, store: str = "memstore", kept: Path | None = None
) -> Iterator[Cluster]:
    """Starts a monitor. On the way out, whatever the cause, stops everything, and deletes it
    unless the caller gave a directory to keep it in."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
        signal.signal(number, leave)
    signal.alarm(LIFETIME_SECONDS)
    # Not TMPDIR: the path of a socket must fit in about a hundred bytes.
    with tempfile.TemporaryDirectory(prefix="lrcodec-ceph-", dir="/tmp") as directory:
        running = Cluster(kept or Path(directory), plugin_dir, store)
        try:
            running.start_monitor()
            yield running
        except (Failure, rados.Error) as failure:
            sys.exit(f"FAILED: {failure}")
        finally:
            running.stop()
