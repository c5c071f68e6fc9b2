"""An erasure-coded pool of one placement group, so that each OSD holds one chunk of everything."""

import random
from pathlib import Path
from typing import Any

from cluster import Cluster, require, wait_until

RANGES_PER_OBJECT = 50
FROZEN = Path(__file__).resolve().parents[1] / "tests" / "frozen.tsv"


def stored_profile(keys: str) -> str:
    """The first profile with these keys that the first release of the plugin stored."""
    profiles = (line.split("\t")[0] for line in FROZEN.read_text().splitlines())
    return next(p for p in profiles if set(keys.split()) <= set(p.split()))


def seeded_range(seeded: random.Random, size: int) -> tuple[int, int]:
    """An offset and a length: within a chunk, across a few, or across stripes."""
    longest = seeded.choice([100, 5_000, 40_000, 200_000])
    return seeded.randrange(size), seeded.randint(1, longest)


class Pool:
    def __init__(self, cluster: Cluster, name: str) -> None:
        """Opens a pool that exists."""
        self.cluster = cluster
        self.name = name
        # The model: what each object should hold.
        self.objects: dict[str, bytes] = {}
        self.seeded = random.Random(name)
        # The OSD of each chunk, as of the last wait. The first is the primary.
        self.osds: list[int] = []
        self.wait_until_clean()
        cluster.client.wait_for_latest_osdmap()
        self.io = cluster.client.open_ioctx(name)

    @classmethod
    def create(
        cls,
        cluster: Cluster,
        name: str,
        profile: str,
        objects: dict[str, bytes],
        rule: str = "",
    ) -> "Pool":
        print(f"   ceph osd erasure-code-profile set {name} {profile}")
        cluster.ceph(f"osd erasure-code-profile set {name} {profile}")
        cluster.ceph(f"osd pool create {name} 1 1 erasure {name} {rule}")
        pool = cls(cluster, name)
        for key, data in objects.items():
            pool.put(key, data)
        return pool

    def put(self, key: str, data: bytes) -> None:
        self.io.write_full(key, data)
        self.objects[key] = data

    def overwrite(self, key: str, offset: int, data: bytes) -> None:
        self.io.write(key, data, offset)
        old = self.objects[key]
        self.objects[key] = old[:offset] + data + old[offset + len(data) :]

    def ask_primary(self, command: str) -> Any:
        primary = f"osd.{self.osds[0]}"
        return self.cluster.ask(primary, prefix="pg", pgid=self.group, cmd=command)

    def wait_until_clean(self) -> None:
        self.cluster.spread_map()
        mapping = self.cluster.ceph_json(f"osd map {self.name} any-object")
        self.osds, self.group = mapping["up"], mapping["pgid"]
        alive = self.cluster.osds()
        require(
            all(f"osd.{osd}" in alive for osd in self.osds), f"CRUSH chose {self.osds}"
        )

        def is_clean() -> bool:
            group = self.ask_primary("query") or {}
            return (group.get("state"), group.get("acting")) == (
                "active+clean",
                self.osds,
            )

        wait_until(f"pool {self.name} to be clean", is_clean)

    def verify(self, when: str) -> None:
        """Reads each object whole, and then in seeded ranges."""
        for key, data in self.objects.items():
            ranges = [
                seeded_range(self.seeded, len(data)) for _ in range(RANGES_PER_OBJECT)
            ]
            for offset, length in [(0, len(data) + 1), *ranges]:
                require(
                    self.io.read(key, length, offset) == data[offset : offset + length],
                    f"{self.name}: {length} bytes at {offset} of {key} differ {when}",
                )
        count = RANGES_PER_OBJECT * len(self.objects)
        print(f"   {self.name}: every byte and {count} ranged reads match {when}")

    def delete(self) -> None:
        self.io.close()
        self.cluster.ceph(
            f"osd pool rm {self.name} {self.name} --yes-i-really-really-mean-it"
        )
