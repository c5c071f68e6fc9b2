"""Measures each profile's recovery traffic in a cluster. Takes the directory of plugins."""

import random
import sys
from pathlib import Path

from cluster import cluster, crush_map
from pool import Pool
from traffic import rebuild

PROFILES = Path(__file__).with_name("profiles").read_text().splitlines()
OSDS = 22
OBJECTS = {"object": random.Random(0).randbytes(36 << 20)}
# In each profile it holds data, and is not in the group of the primary.
FAR_CHUNK = 11


def main(plugin_dir: str) -> None:
    sent = {}
    with cluster(plugin_dir) as ceph:
        ceph.create_osds(OSDS)
        ceph.set_crush_map(crush_map(1, OSDS))
        print(ceph.version())
        for number, profile in enumerate(PROFILES):
            pool = Pool.create(ceph, f"pool{number}", profile, OBJECTS)
            victim, spare = pool.osds[FAR_CHUNK], min(set(range(OSDS)) - set(pool.osds))
            sent[profile] = rebuild(pool, FAR_CHUNK, spare).total_bytes
            pool.delete()
            ceph.start_osds(victim)
    print("\nRecovery traffic")
    for profile, count in sent.items():
        ratio = count / sent[PROFILES[0]]
        print(f"{profile:40} {count / 1e6:5.1f} MB, {ratio:.2f} of the first")


if __name__ == "__main__":
    main(sys.argv[1])
