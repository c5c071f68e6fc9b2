"""What operators do, on BlueStore. Takes the directory of plugins."""

import json
import random
import sys
from pathlib import Path

from cluster import Cluster, Failure, cluster, crush_map, require, wait_until
from pool import Pool, seeded_range, stored_profile

OSDS = 9
LRC = "plugin=lrcodec k=4 groups=2 globals=2"
# Its data chunks do not ascend, and an overwrite first reads the rest of its stripe.
FIRST_RELEASE = stored_profile("family=gao-yang-a n=7 k=3 crush-locality=rack")
OBJECTS = {
    f"object{size}": random.Random(size).randbytes(size) for size in (5, 700_001)
}


def overwrite_at_random(pool: Pool) -> None:
    for key in list(pool.objects) * 20:
        offset, length = seeded_range(pool.seeded, len(pool.objects[key]))
        pool.overwrite(key, offset, pool.seeded.randbytes(length))


def overwrites(ceph: Cluster, pool: Pool) -> None:
    ceph.ceph(f"osd pool set {pool.name} allow_ec_overwrites true")
    pool.wait_until_clean()
    overwrite_at_random(pool)
    pool.verify("after overwrites")

    first, second, third = pool.osds[:3]
    ceph.kill(second)
    overwrite_at_random(pool)
    pool.verify("after overwrites with an OSD dead")
    ceph.start_osds(second)
    pool.wait_until_clean()
    # Now reads depend on the parities, and on what the returning OSD caught up with.
    ceph.kill(first, third)
    pool.verify("with two other OSDs dead")
    ceph.ceph(f"osd pool set {pool.name} fast_read true")
    ceph.spread_map()
    pool.verify("with fast_read")
    ceph.start_osds(first, third)
    pool.wait_until_clean()


def swap_chunk(pool: Pool, chunk: int, key: str, replacement: bytes | None) -> bytes:
    """Returns a chunk as it lies on its OSD. Replaces it, or with None flips one bit of it."""
    ceph, osd = pool.cluster, pool.osds[chunk]
    file = ceph.directory / "chunk"
    file.unlink(missing_ok=True)
    tool = ["ceph-objectstore-tool", "--no-mon-config", "--data-path", f"osd.{osd}"]
    tool += ["--pgid", f"{pool.group}s{chunk}", key]
    ceph.kill(osd)
    ceph.run(*tool, "get-bytes", file)
    found = file.read_bytes()
    file.write_bytes(replacement or bytes([found[0] ^ 1]) + found[1:])
    ceph.run(*tool, "set-bytes", file)
    ceph.start_osds(osd)
    pool.wait_until_clean()
    return found


def deep_scrub(pool: Pool) -> int:
    """Returns the number of errors that remain."""
    # Older releases start a scrub by making the last one seem old, and 16 looks at both kinds.
    older = {16: ["deep_scrub", "scrub"], 18: ["deep_scrub"]}
    commands = older.get(pool.cluster.release(), ["deep-scrub"])
    before = pool.ask_primary("query")["info"]["stats"]["last_deep_scrub_stamp"]
    for command in commands:
        require(pool.ask_primary(command) is not None, f"{command} was refused")

    def is_done() -> bool:
        group = pool.ask_primary("query")
        is_later = group["info"]["stats"]["last_deep_scrub_stamp"] > before
        busy = ("scrubbing", "recover", "degraded")
        return is_later and not any(word in group["state"] for word in busy)

    wait_until("the deep scrub", is_done)
    return int(
        pool.ask_primary("query")["info"]["stats"]["stat_sum"]["num_scrub_errors"]
    )


def scrub_and_repair(ceph: Cluster, pool: Pool) -> None:
    key, chunk = "object700001", 2
    require(deep_scrub(pool) == 0, "a sound pool has errors")
    original = swap_chunk(pool, chunk, key, None)
    require(deep_scrub(pool) > 0, "the deep scrub found nothing")
    report = json.loads(ceph.run("rados", "list-inconsistent-obj", pool.group))
    blamed = [
        (entry["object"]["name"], shard["shard"])
        for entry in report["inconsistents"]
        for shard in entry["shards"]
        if shard["errors"]
    ]
    require(blamed == [(key, chunk)], f"the deep scrub blames {blamed}")
    print(f"   a deep scrub finds the flipped bit in chunk {chunk} of {key}")

    # `ceph pg repair` needs a manager. This setting starts the same repair.
    ceph.ceph(f"tell osd.{pool.osds[0]} config set osd_scrub_auto_repair true")
    deep_scrub(pool)
    require(deep_scrub(pool) == 0, "errors remain after the repair")
    require(swap_chunk(pool, chunk, key, original) == original, "the chunk differs")
    print("   after the repair, that chunk is on its OSD as it was written")
    pool.verify("after the repair")


def refused(ceph: Cluster, command: str, cause: str) -> None:
    try:
        ceph.run(*command.split())
    except Failure as failure:
        require(cause in str(failure), str(failure))
    else:
        raise Failure(f"{command} succeeded")


def without_the_plugin(ceph: Cluster, pool: Pool) -> None:
    osd = pool.osds[1]
    ceph.kill(osd)
    start = f"ceph-osd -i {osd} -f --erasure_code_dir={Path(ceph.plugin_dir).parent}"
    refused(ceph, f"{start} --log_to_stderr=true", "libec_lrcodec.so")
    refused(ceph, f"{start} --osd_erasure_code_plugins=,", "ceph_assert(ec_impl)")
    ceph.start_osds(osd)
    pool.wait_until_clean()
    pool.verify("once the plugin is back")


def main(plugin_dir: str) -> None:
    with cluster(plugin_dir, store="bluestore") as ceph:
        ceph.create_osds(OSDS)
        ceph.set_crush_map(crush_map(1, OSDS))
        print(ceph.version())

        print("1. A damaged chunk")
        lrc = Pool.create(ceph, "lrc", LRC, OBJECTS)
        scrub_and_repair(ceph, lrc)
        print("2. Overwrites")
        overwrites(ceph, lrc)
        overwrites(ceph, Pool.create(ceph, "old", FIRST_RELEASE, OBJECTS, rule="lrc"))
        if ceph.release() >= 20:
            refused(
                ceph, "ceph osd pool set lrc allow_ec_optimizations true", "supported"
            )
            print("   allow_ec_optimizations is refused")
        print("3. An OSD that cannot load the plugin does not start")
        without_the_plugin(ceph, lrc)


if __name__ == "__main__":
    main(sys.argv[1])
