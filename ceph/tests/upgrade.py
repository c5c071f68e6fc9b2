"""One stage of an upgrade. Takes the directory of plugins, and one that keeps the cluster.

The first stage makes the cluster. Each reads what the earlier ones wrote, and adds to it.
"""

import random
import sys
from pathlib import Path

from cluster import cluster, crush_map
from pool import Pool, stored_profile

OSDS = 8
LRC = stored_profile("family=lrc k=4 groups=2 globals=2")
UNORDERED = stored_profile("family=gao-yang-a n=7 k=3 crush-locality=rack")


def object_of(release: str) -> bytes:
    return random.Random(release).randbytes(500_003)


def main(plugin_dir: str, directory: Path) -> None:
    history = directory / "releases"
    earlier = history.read_text().split() if history.exists() else []
    with cluster(plugin_dir, store="bluestore", kept=directory) as ceph:
        if earlier:
            ceph.start_osds(*range(OSDS))
            pools = [Pool(ceph, name) for name in ("lrc", "unordered")]
        else:
            ceph.create_osds(OSDS)
            ceph.set_crush_map(crush_map(1, OSDS))
            lrc = Pool.create(ceph, "lrc", LRC, {})
            pools = [lrc, Pool.create(ceph, "unordered", UNORDERED, {}, rule="lrc")]
        print(ceph.version())
        release = ceph.version().split()[4]
        ceph.ceph(f"osd require-osd-release {release} --yes-i-really-mean-it")

        victim = next(osd for osd in pools[0].osds[:4] if osd in pools[1].osds[:3])
        for pool in pools:
            pool.objects = {name: object_of(name) for name in earlier}
            pool.wait_until_clean()
            pool.put(release, object_of(release))
            pool.verify(f"as written under {', '.join(pool.objects)}")
        ceph.kill(victim)
        for pool in pools:
            pool.verify("with an OSD dead")
        ceph.start_osds(victim)
        for pool in pools:
            pool.wait_until_clean()
    history.write_text(" ".join([*earlier, release]))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
