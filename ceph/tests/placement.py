"""Tests the CRUSH rules, the plugin's and the one in the manual, on a real monitor."""

import re
import sys
from collections import Counter
from pathlib import Path

from cluster import Cluster, Failure, cluster, crush_map, require
from pool import stored_profile

RACKS, HOSTS_PER_RACK = 5, 12
OSDS = RACKS * HOSTS_PER_RACK
SAMPLES = 1000
MANUAL = Path(__file__).resolve().parents[2] / "docs" / "ceph.md"


def create_pool(ceph: Cluster, name: str, keys: str, rule: str = "") -> None:
    ceph.ceph(f"osd erasure-code-profile set {name} plugin=lrcodec {keys}")
    ceph.ceph(f"osd pool create {name} 1 1 erasure {name} {rule}")


def placements(ceph: Cluster, pool: str) -> list[list[int]]:
    """Runs the pool's rule as the monitor stores it. Each chunk must get a host of its own."""
    details = next(
        p for p in ceph.ceph_json("osd pool ls detail") if p["pool_name"] == pool
    )
    rules = ceph.ceph_json("osd crush rule dump")
    rule = next(rule for rule in rules if rule["rule_id"] == details["crush_rule"])
    # Only the rules of 16 have these limits.
    fits = rule.get("min_size", 1) <= details["size"] <= rule.get("max_size", 127)
    require(fits, f"{pool}: OSDs would not use its rule for {details['size']} chunks")
    ceph.ceph("osd getcrushmap -o stored.bin")
    output = ceph.run(
        *("crushtool", "-i", "stored.bin", "--test", "--show-mappings"),
        *("--min-x", 1, "--max-x", SAMPLES),
        *("--rule", details["crush_rule"], "--num-rep", details["size"]),
    )
    found = [
        [int(osd) for osd in row.split(",")] for row in re.findall(r"\[(.*)\]", output)
    ]
    require(len(found) == SAMPLES, f"{pool}: {len(found)} placements")
    for osds in found:
        hosts = set(osds) & set(range(OSDS))
        require(
            len(hosts) == details["size"], f"{pool}: {osds} repeats or lacks a host"
        )
    return found


def expect_racks(ceph: Cluster, pool: str, runs: list[int]) -> None:
    """Each run of chunks must lie in one rack, and no two runs in the same."""
    for osds in placements(ceph, pool):
        racks = [osd // HOSTS_PER_RACK for osd in osds]
        expected = [
            rack for rack, run in zip(dict.fromkeys(racks), runs) for _ in range(run)
        ]
        require(racks == expected, f"{pool}: chunks lie in racks {racks}")
    print(f"{pool}: runs of {runs} chunks each have a rack, in {SAMPLES} placements")


def expect_refusal(ceph: Cluster, name: str, keys: str, cause: str) -> None:
    try:
        create_pool(ceph, name, keys)
    except Failure as failure:
        require(cause in str(failure), f"{name}: {failure}")
    else:
        raise Failure(f"{name} was accepted")
    require(
        name not in ceph.ceph_json("osd crush rule ls"), f"{name} left a rule behind"
    )
    print(f"{name}: refused")


def several_chunks_to_a_domain(ceph: Cluster) -> None:
    keys = "k=8 groups=2 globals=2 crush-failure-domain=rack"
    keys += " crush-num-failure-domains=4 crush-osds-per-failure-domain=3"
    if ceph.release() < 19:
        expect_refusal(ceph, "multi", keys, "crush-osds-per-failure-domain needs")
        return
    ceph.ceph("osd set-require-min-compat-client squid --yes-i-really-mean-it")
    create_pool(ceph, "multi", keys)
    for osds in placements(ceph, "multi"):
        racks = Counter(osd // HOSTS_PER_RACK for osd in osds)
        require(list(racks.values()) == [3] * 4, f"multi: racks hold {racks}")
    print(f"multi: 4 racks hold 3 chunks each, in {SAMPLES} placements")


def with_other_algorithms(text: str) -> str:
    """Adds buckets that no rule uses, but that the plugin must step over when it edits the map."""
    # Devices of their own, since Ceph cannot copy every kind of bucket for a device class.
    text = f"device {OSDS} osd.{OSDS}\ndevice {OSDS + 1} osd.{OSDS + 1}\n{text}"
    for i, name in enumerate(("uniform", "list", "tree", "straw")):
        text += f"root {name}s {{\nid -{200 + i}\nalg {name}\nhash 0\n"
        text += f"item osd.{OSDS}\nitem osd.{OSDS + 1}\n}}\n"
    return text


def main(plugin_dir: str) -> None:
    (manual_rule,) = re.findall(
        r"^rule \w+ {.*?^}\n", MANUAL.read_text(), re.MULTILINE | re.DOTALL
    )
    default = "k=12 groups=2 globals=2"
    unequal = "k=17 groups=3 globals=2 crush-locality=rack"
    with cluster(plugin_dir) as ceph:
        print(ceph.version())
        ceph.ceph(f"osd setmaxosd {OSDS + 2}")
        ceph.set_crush_map(
            with_other_algorithms(crush_map(RACKS, HOSTS_PER_RACK)) + manual_rule
        )
        before = ceph.ceph_json("osd crush dump")

        for name, keys, runs in [
            ("uniform", f"{default} crush-root=", [8, 8]),
            ("azure", f"{default} layout=azure crush-device-class=hdd", [7, 7, 2]),
            (
                "wide",
                "k=36 groups=4 globals=3 crush-failure-domain=osd",
                [11, 11, 11, 10],
            ),
        ]:
            create_pool(ceph, name, f"{keys} crush-locality=rack")
            expect_racks(ceph, name, runs)
        create_pool(ceph, "manual", unequal, rule="three_racks")
        expect_racks(ceph, "manual", [8, 7, 7])

        # Ceph's simple rule takes 3 to 20 chunks.
        for name, keys in [
            ("two", "family=rs k=1 m=1"),
            ("many", "k=24 groups=2 globals=2"),
        ]:
            create_pool(ceph, name, keys)
            print(f"{name}: {len(placements(ceph, name)[0])} chunks each have a host")

        expect_refusal(ceph, "unequal", unequal, "differ in size")
        expect_refusal(
            ceph, "shelf", f"{default} crush-locality=shelf", "not a type of bucket"
        )
        expect_refusal(ceph, "host", f"{default} crush-locality=host", "must be larger")
        expect_refusal(ceph, "typo", "k=12 grops=2 globals=2", "grops")
        expect_refusal(
            ceph, "foreign", f"{default} fingerprint=0", "fingerprint mismatch"
        )

        for name, keys, cause in [
            ("unordered", "family=gao-yang-a crush-locality=rack", "do not ascend"),
            ("weak", "matrix=isal-vandermonde", "not MDS"),
        ]:
            expect_refusal(ceph, name, stored_profile(keys), cause)

        after = ceph.ceph_json("osd crush dump")
        after["rules"] = [rule for rule in after["rules"] if rule in before["rules"]]
        # These only report which features the rules use.
        for dump in (before, after):
            dump["tunables"] = {
                k: v for k, v in dump["tunables"].items() if "has_" not in k
            }
        require(after == before, "adding rules changed something else in the CRUSH map")
        print("nothing else in the CRUSH map has changed")
        several_chunks_to_a_domain(ceph)


if __name__ == "__main__":
    main(sys.argv[1])
