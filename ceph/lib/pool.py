"""An erasure-coded pool of one placement group, so that each OSD holds one chunk of everything."""

from pathlib import Path

from cluster import Cluster, require, wait_until


class Pool:
    def __init__(
        self, cluster: Cluster, name: str, profile: str, files: list[Path]
    ) -> None:
        """Creates the pool and stores the files in it."""
        self.cluster = cluster
        self.name = name
        self.files = files
        print(f"   ceph osd erasure-code-profile set {name} {profile}")
        cluster.ceph(f"osd erasure-code-profile set {name} {profile}")
        cluster.ceph(f"osd pool create {name} 1 1 erasure {name}")
        # The OSD of each chunk, as of the last wait. The first is the primary.
        self.osds: list[int] = []
        self.wait_until_clean()
        for file in files:
            cluster.run("rados", "--pool", name, "put", file.name, file)

    def wait_until_clean(self) -> None:
        self.cluster.spread_map()
        mapping = self.cluster.ceph_json(f"osd map {self.name} any-object")
        self.osds = mapping["up"]
        alive = self.cluster.osds()
        require(
            all(f"osd.{osd}" in alive for osd in self.osds), f"CRUSH chose {self.osds}"
        )

        def is_clean() -> bool:
            primary = f"osd.{self.osds[0]}"
            group = (
                self.cluster.ask(
                    primary, prefix="pg", pgid=mapping["pgid"], cmd="query"
                )
                or {}
            )
            return (group.get("state"), group.get("acting")) == (
                "active+clean",
                self.osds,
            )

        wait_until(f"pool {self.name} to be clean", is_clean)

    def verify(self, when: str) -> None:
        copy = self.cluster.directory / "copy"
        for file in self.files:
            copy.unlink(missing_ok=True)
            self.cluster.run("rados", "--pool", self.name, "get", file.name, copy)
            require(
                copy.read_bytes() == file.read_bytes(), f"{file.name} differs {when}"
            )
        print(f"   {self.name}: every byte matches {when}")

    def delete(self) -> None:
        self.cluster.ceph(
            f"osd pool rm {self.name} {self.name} --yes-i-really-really-mean-it"
        )
