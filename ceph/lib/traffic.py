"""Measures what the OSDs send to rebuild one chunk of a pool with 12 data chunks."""

from dataclasses import dataclass

from cluster import Cluster, require
from pool import Pool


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


def rebuild(pool: Pool, chunk: int, spare: int | None = None) -> Traffic:
    """Kills the OSD of a chunk, and measures its recovery onto a spare, or CRUSH's choice."""
    ceph, old = pool.cluster, pool.osds
    ceph.kill(old[chunk])
    pool.verify(f"with osd.{old[chunk]} dead")

    before = bytes_sent(ceph)
    if spare is None:
        ceph.ceph(f"osd out {old[chunk]}")
    else:
        ceph.ceph(f"osd pg-upmap-items {pool.group} {old[chunk]} {spare}")
    pool.wait_until_clean()
    sent = {osd: count - before[osd] for osd, count in bytes_sent(ceph).items()}
    moved = [i for i, osd in enumerate(pool.osds) if osd != old[i]]
    require(moved == [chunk], f"CRUSH moved chunks {moved}, so the measurement is void")

    chunk_bytes = sum(map(len, pool.objects.values())) / 12
    traffic = Traffic(
        sum(sent.values()), {osd for osd in sent if sent[osd] > chunk_bytes / 2}
    )
    print(f"   rebuilding chunk {chunk}: {len(traffic.senders)} transfers,", end=" ")
    print(f"{traffic.total_bytes:,} bytes sent by all OSDs")
    # It is a data chunk, so this reads the rebuilt bytes themselves.
    pool.verify("after recovery")
    return traffic
