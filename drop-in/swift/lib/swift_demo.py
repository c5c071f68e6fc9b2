"""The steps of `demo`. Arguments: the cluster's folder, that of our libraries, and MiB."""

import hashlib
import random
import shutil
import signal
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from swift_cluster import DATA, PARITY, Cluster, Server

SIDES = ("stock", "lrcodec")
ROUNDS = 3
# No two are neighbours, so one pass of the reconstructor finds them all.
LOST_DISKS = (0, 3, 6, 9)
CONTAINER = "demo/objects"


def require(holds: bool, claim: str) -> None:
    if not holds:
        raise RuntimeError(f"it is not true that {claim}")
    print(f"ok: {claim}", flush=True)


class Demo:
    def __init__(self, cluster: Cluster, libraries: str, body: bytes) -> None:
        self.cluster, self.body = cluster, body
        self.libraries = {"stock": "", "lrcodec": libraries}
        self.proxies = {
            side: cluster.proxy(side, self.libraries[side]) for side in SIDES
        }
        self.cpu: dict[str, Counter[str]] = {}

    def charge(self, job: str, side: str, seconds: float) -> None:
        self.cpu.setdefault(job, Counter())[side] += round(seconds * 1000)

    def request(
        self, job: str, side: str, method: str, name: str, body: bytes = b""
    ) -> bytes:
        proxy: Server = self.proxies[side]
        before = proxy.cpu_seconds()
        answer = proxy.request(method, f"{CONTAINER}/{name}", body)
        self.charge(job, side, proxy.cpu_seconds() - before)
        return answer

    def fragments(self) -> list[list[bytes]]:
        """The digests of the fragment archives on each disk."""
        archives = (
            self.cluster.disk(disk).rglob("*#d.data") for disk in range(DATA + PARITY)
        )
        return [
            [hashlib.sha256(path.read_bytes()).digest() for path in disk]
            for disk in archives
        ]

    def lose_disks(self) -> None:
        for disk in LOST_DISKS:
            shutil.rmtree(self.cluster.disk(disk) / "objects")

    def read_each_others(self, job: str) -> None:
        pairs = ROUNDS * list(zip(SIDES, reversed(SIDES), strict=True))
        right = all(
            self.request(job, side, "GET", other) == self.body for side, other in pairs
        )
        require(right, f"each proxy reads the other's object ({job})")

    def run(self) -> None:
        for side, proxy in self.proxies.items():
            proxy.request("PUT", CONTAINER)
            is_ours = proxy.back_end().parent == Path(self.libraries["lrcodec"])
            require(
                is_ours == (side == "lrcodec"),
                f"the {side} proxy runs {proxy.back_end()}",
            )

        for side in ROUNDS * SIDES:
            self.request("PUT", side, "PUT", side, self.body)
        written = self.fragments()
        are_alike = all(len(disk) == 2 and disk[0] == disk[1] for disk in written)
        require(are_alike, f"both proxies write the same {len(written)} fragments")

        self.read_each_others("GET, nothing lost")
        for side in SIDES:
            self.lose_disks()
            self.read_each_others(f"GET, {len(LOST_DISKS)} disks lost")
            self.charge(
                "Reconstructor", side, self.cluster.reconstruct(self.libraries[side])
            )
            require(
                self.fragments() == written,
                f"the {side} reconstructor restores every byte",
            )

        print(f"\n{'CPU time, ms':20}{SIDES[0]:>9}{SIDES[1]:>9}{'ratio':>7}")
        for job, cpu in self.cpu.items():
            ratio = cpu["stock"] / max(cpu["lrcodec"], 1)
            print(f"{job:20}{cpu['stock']:9}{cpu['lrcodec']:9}{ratio:7.1f}")


def main(folder: Path, libraries: str, mebibytes: int) -> None:
    # The servers must not outlive us.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(1))
    print(
        f"Swift with {DATA}+{PARITY} and objects of {mebibytes} MiB; log in {folder}/swift.log"
    )
    body = b"".join(random.Random(part).randbytes(1 << 20) for part in range(mebibytes))
    with ExitStack() as cleanup:
        Demo(Cluster(folder, cleanup), libraries, body).run()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
