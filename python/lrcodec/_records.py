"""Results. The compiled module makes them, and passes their fields in order."""

from dataclasses import dataclass
from typing import Literal

from ._native import Code


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """What the parity says about a stripe.

    `corrupt` lists the shards that held wrong bytes. `unchecked` lists the other survivors
    in which an error could have gone unnoticed: those that no check covers, or all of them
    if it took the last spare to find the corrupt ones.
    """

    corrupt: list[int]
    unchecked: list[int]

    @property
    def confirmed(self) -> bool:
        """Whether a further spare confirms this answer: no survivor is `unchecked`."""
        return not self.unchecked


@dataclass(frozen=True, slots=True)
class Bounds:
    """Upper bounds for a code's shape. Each is None where it does not apply.

    `singleton` and the sharper `gao_yang` bound the distance. `hamming` bounds k, for this
    distance and these groups, and a code is `perfect` if that bound's spheres leave no gap.
    """

    singleton: int
    gao_yang: int | None
    hamming: int | None
    perfect: bool


@dataclass(frozen=True, slots=True)
class Verification:
    """What `check` established.

    The `verdict` is "undecided", and `locality_holds` may be None, if the work limit came
    first. The true distance lies from `d_at_least` to `d_at_most`, and `witness` is a fatal
    loss of that many shards.
    """

    verdict: Literal["confirmed", "undecided", "refuted"]
    rank_holds: bool
    locality_holds: bool | None
    d_at_least: int
    d_at_most: int
    witness: list[int]


@dataclass(frozen=True, slots=True)
class RepairReads:
    """The shards that a repair reads, over every recoverable loss of one size.

    Unless it is `exact`, the figures come from a seeded sample.
    """

    mean: float
    worst: int
    exact: bool


@dataclass(frozen=True, slots=True)
class Coverage:
    """The `fraction` of the patterns of so many `losses` that a code recovers.

    No code with the same groups recovers more than `maximum`. Unless the fraction is
    `exact` it is sampled, with a 95% confidence `interval`.
    """

    losses: int
    fraction: float
    maximum: float
    exact: bool
    interval: tuple[float, float]


@dataclass(frozen=True, slots=True)
class Analysis:
    """What `analyze` found.

    `two_losses` is None if no such loss is recoverable. `coverage` starts at d losses. The
    rest is the durability of one stripe if disks fail independently, so use it to compare
    codes. Its interval has every sampled fraction at either end of its own.
    """

    one_loss: RepairReads
    two_losses: RepairReads | None
    coverage: list[Coverage]
    mean_years_to_loss: float
    yearly_loss_probability: float
    yearly_loss_interval: tuple[float, float]


@dataclass(frozen=True, slots=True)
class Choice:
    """A `code` that `design` found, and what the repair of one shard reads."""

    code: Code
    repair_reads: RepairReads


@dataclass(frozen=True, slots=True)
class Design:
    """What `design` found.

    `choices` are the codes that fit and that no other beats on overhead, reads and distance
    together, the least overhead first. `baseline` is Reed-Solomon, whether or not it fits.
    If nothing fits, `with_more_overhead` and `with_more_reads` each pass one limit. No linear
    code of fewer than `fewest_shards` survives the losses within the limit on reads.
    """

    choices: list[Choice]
    baseline: Choice
    with_more_overhead: Choice | None
    with_more_reads: Choice | None
    fewest_shards: int
