"""Locally repairable and Reed-Solomon erasure codes, on SIMD kernels.

>>> codec = Codec("12+2+2")
>>> shards = dict(enumerate(codec.encode_bytes(b"the only copy")))
>>> del shards[0], shards[5], shards[9]  # any three may be lost
>>> codec.decode_bytes(shards, 13)
b'the only copy'

`Codec` codes bare stripes, and prepares plans. `Writer` and `Reader` keep objects in
checksummed `.lrc` shards. `Code`, `check`, `analyze` and `design` are for studying codes.
"""

from . import _native
from ._errors import (
    AmbiguousError,
    Error,
    FormatError,
    InconsistentError,
    LimitError,
    UnconfirmedError,
    UnrecoverableError,
)
from ._native import (
    Arrivals,
    CheckedPlan,
    CheckPlan,
    Code,
    Codec,
    Encoder,
    Placement,
    Plan,
    UpdatePlan,
    analyze,
    check,
    design,
    kernels,
)
from ._records import (
    Analysis,
    Bounds,
    Choice,
    Coverage,
    Design,
    Diagnosis,
    RepairReads,
    Verification,
)
from ._streams import Reader, Writer

__version__: str = _native.VERSION

__all__ = [
    "AmbiguousError",
    "Analysis",
    "Arrivals",
    "Bounds",
    "CheckPlan",
    "CheckedPlan",
    "Choice",
    "Code",
    "Codec",
    "Coverage",
    "Design",
    "Diagnosis",
    "Encoder",
    "Error",
    "FormatError",
    "InconsistentError",
    "LimitError",
    "Placement",
    "Plan",
    "Reader",
    "RepairReads",
    "UnconfirmedError",
    "UnrecoverableError",
    "UpdatePlan",
    "Verification",
    "Writer",
    "analyze",
    "check",
    "design",
    "kernels",
]

# Tracebacks and pickles then use the public names, so the private modules may change.
for _name in __all__:
    if globals()[_name].__module__ != __name__:
        globals()[_name].__module__ = __name__
del _name
