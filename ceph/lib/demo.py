"""The scenes of ceph/demo. Takes the directory of plugins."""

import sys
from dataclasses import dataclass
from pathlib import Path

from cluster import Cluster, cluster, crush_map, require
from pool import Pool

# Sixteen chunks, and a spare for each of the six OSDs that die.
RACKS, HOSTS_PER_RACK = 2, 11
MAX_RATIO = 0.70

LRC = "plugin=lrcodec family=lrc k=12 groups=2 globals=2"
GAO_YANG = "plugin=lrcodec family=gao-yang-a n=14 k=9 r=4"
REED_SOLOMON = "plugin=jerasure technique=reed_sol_van k=12 m=4"
# The last data chunk. In LRC its group is not that of chunk 0, whose OSD is the primary.
FAR_CHUNK = 11

FILES = [
    Path("/usr/bin/ceph-osd"),
    Path("/usr/bin/ceph-mon"),
    Path("/usr/bin/rados"),
    Path(__file__).resolve(),
]
TOTAL_BYTES = sum(file.stat().st_size for file in FILES)


@dataclass
class Traffic:
    total_bytes: int
    # The OSDs that sent a chunk's worth: the sources, and the primary, which pushes the result.
    senders: set[int]


def bytes_sent(ceph: Cluster) -> dict[int, int]:
    sent = {}
    for name in ceph.osds():
        counters = ceph.ask(name, prefix="perf dump")
        require(counters is not None, f"{name} did not give its counters")
        workers = (
            v for k, v in counters.items() if k.startswith("AsyncMessenger::Worker")
        )
        sent[int(name.removeprefix("osd."))] = sum(
            w["msgr_send_bytes"] for w in workers
        )
    return sent


def rebuild(pool: Pool, chunk: int) -> Traffic:
    """Kills the OSD of a chunk, and measures its recovery onto a spare."""
    ceph, old = pool.cluster, pool.osds
    ceph.kill(old[chunk])
    pool.verify(f"with osd.{old[chunk]} dead")

    before = bytes_sent(ceph)
    ceph.ceph(f"osd out {old[chunk]}")
    pool.wait_until_clean()
    sent = {osd: count - before[osd] for osd, count in bytes_sent(ceph).items()}
    moved = [i for i, osd in enumerate(pool.osds) if osd != old[i]]
    require(moved == [chunk], f"CRUSH moved chunks {moved}, so the measurement is void")

    chunk_bytes = TOTAL_BYTES / 12
    traffic = Traffic(
        sum(sent.values()), {osd for osd in sent if sent[osd] > chunk_bytes / 2}
    )
    print(f"   rebuilding chunk {chunk}: {len(traffic.senders)} transfers,", end=" ")
    print(f"{traffic.total_bytes:,} bytes sent by all OSDs")
    # It is a data chunk, so this reads the rebuilt bytes themselves.
    pool.verify("after recovery")
    return traffic


def groups_in_racks(ceph: Cluster) -> None:
    print("\n1. One group to a rack: a rebuild reads from that rack alone")
    pool = Pool(ceph, "racks", f"{LRC} crush-locality=rack", FILES)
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
    pool = Pool(ceph, "rs", REED_SOLOMON, FILES)
    traffic = rebuild(pool, FAR_CHUNK)
    require(len(traffic.senders) == 12, "expected 11 reads and a push")
    pool.delete()
    return traffic


def lrc_rebuild(ceph: Cluster) -> tuple[Pool, Traffic]:
    print("\n3. lrcodec 12+2+2, with the primary outside the lost chunk's group")
    pool = Pool(ceph, "lrc", LRC, FILES)
    traffic = rebuild(pool, FAR_CHUNK)
    require(len(traffic.senders) == 8, "expected 7 reads and a push")
    return pool, traffic


def three_dead(ceph: Cluster, lrc: Pool) -> None:
    print("\n4. Three OSDs dead at once, under 12+2+2 and a code of Gao and Yang")
    gao_yang = Pool(ceph, "gao-yang", GAO_YANG, FILES)
    pools = (lrc, gao_yang)
    # Chunks 0 to 6 are data of one group, so losing three takes both global parities.
    victims = [osd for osd in lrc.osds[:7] if osd in gao_yang.osds][:3]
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
        ceph.start_osds(osds)
        ceph.set_crush_map(crush_map(RACKS, HOSTS_PER_RACK))
        print(
            f"Each pool stores {', '.join(f.name for f in FILES)}: {TOTAL_BYTES:,} bytes"
        )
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
