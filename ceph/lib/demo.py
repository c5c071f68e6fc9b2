"""The scenes of ceph/demo. Takes the directory of plugins."""

import sys
from pathlib import Path

from cluster import Cluster, cluster, crush_map, require
from pool import Pool, stored_profile
from traffic import Traffic, rebuild

# Sixteen chunks, and a spare for each of the six OSDs that die.
RACKS, HOSTS_PER_RACK = 2, 11
MAX_RATIO = 0.70

LRC = "plugin=lrcodec family=lrc k=12 groups=2 globals=2"
GAO_YANG = "plugin=lrcodec family=gao-yang-a n=14 k=9 r=4"
REED_SOLOMON = "plugin=jerasure technique=reed_sol_van k=12 m=4"
# The last data chunk. In LRC its group is not that of chunk 0, whose OSD is the primary.
FAR_CHUNK = 11

FILES = [Path("/usr/bin/ceph-mon"), Path("/usr/bin/rados"), Path(__file__)]
OBJECTS = {file.name: file.read_bytes() for file in FILES}


def groups_in_racks(ceph: Cluster) -> None:
    print("\n1. One group to a rack: a rebuild reads from that rack alone")
    pool = Pool.create(ceph, "racks", f"{LRC} crush-locality=rack", OBJECTS)
    for group in (pool.osds[:8], pool.osds[8:]):
        racks = {osd // HOSTS_PER_RACK for osd in group}
        require(len(racks) == 1, f"the group on OSDs {group} spans racks")
        print(f"   rack{racks.pop()} holds the group on OSDs {group}")
    expected = {pool.osds[0], *pool.osds[9:]}
    senders = rebuild(pool, 8).senders
    require(senders == expected, f"OSDs {senders} sent chunks, not {expected}")
    pool.delete()


def reed_solomon_rebuild(ceph: Cluster) -> Traffic:
    print("\n2. Ceph's own Reed-Solomon 12+4")
    pool = Pool.create(ceph, "rs", REED_SOLOMON, OBJECTS)
    traffic = rebuild(pool, FAR_CHUNK)
    require(len(traffic.senders) == 12, "expected 11 reads and a push")
    pool.delete()
    return traffic


def lrc_rebuild(ceph: Cluster) -> tuple[Pool, Traffic]:
    print("\n3. lrcodec 12+2+2, with the primary outside the lost chunk's group")
    pool = Pool.create(ceph, "lrc", LRC, OBJECTS)
    traffic = rebuild(pool, FAR_CHUNK)
    require(len(traffic.senders) == 8, "expected 7 reads and a push")
    return pool, traffic


def three_dead(ceph: Cluster, lrc: Pool) -> None:
    print("\n4. Three OSDs dead at once, under 12+2+2 and a code of Gao and Yang")
    # With two racks there is no rack for each of its groups, so it borrows a rule.
    by_group = f"{GAO_YANG} crush-locality=rack"
    pools = [lrc] + [
        Pool.create(ceph, name, profile, OBJECTS, rule=lrc.name)
        for name, profile in [
            ("gao-yang", f"{by_group} chunk-order=ascending"),
            ("first-release", stored_profile(by_group)),
        ]
    ]
    for pool in pools:
        pool.verify("with all OSDs up")
    # Chunks 0 to 6 are data of one group, so losing three takes both global parities.
    victims = [osd for osd in lrc.osds[:7] if all(osd in p.osds for p in pools)][:3]
    require(len(victims) == 3, "the pools share too few OSDs")
    for pool in pools:
        print(f"   {pool.name} loses chunks {sorted(map(pool.osds.index, victims))}")
    ceph.kill(*victims)
    for pool in pools:
        pool.verify("with three OSDs dead")
    ceph.ceph(f"osd out {' '.join(map(str, victims))}")
    for pool in pools:
        pool.wait_until_clean()
        pool.verify("after recovery")


def main(plugin_dir: str) -> None:
    osds = RACKS * HOSTS_PER_RACK
    print(f"Starting a monitor and {osds} OSDs on 127.0.0.1")
    with cluster(plugin_dir) as ceph:
        ceph.create_osds(osds)
        print(ceph.version())
        ceph.set_crush_map(crush_map(RACKS, HOSTS_PER_RACK))
        total = sum(map(len, OBJECTS.values()))
        print(f"Each pool stores {', '.join(OBJECTS)}: {total:,} bytes")
        groups_in_racks(ceph)
        theirs = reed_solomon_rebuild(ceph)
        pool, ours = lrc_rebuild(ceph)
        three_dead(ceph, pool)

    ratio = ours.total_bytes / theirs.total_bytes
    holds = ratio <= MAX_RATIO
    print(
        "\nAll checks hold."
        if holds
        else f"\nFAILED: the ratio exceeds {MAX_RATIO:.2f}"
    )
    print(f"recovery traffic ratio: {ratio:.3f}")
    sys.exit(0 if holds else 1)


if __name__ == "__main__":
    main(sys.argv[1])
