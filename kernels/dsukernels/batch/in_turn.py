"""The walk that `+batch` makes where operations have to run one after another."""

from dsukernels.algorithms.rem import meet_rem
from dsukernels.build import Build, Forest
from dsukernels.native.compiling import step
from dsukernels.variants import Compaction

_COMPRESSION = int(Compaction.COMPRESSION)


@step
def meet_in_turn(b: Build, f: Forest, u: int, v: int, unite: bool) -> bool:
    """It compresses: descending rows make long paths, which splitting would take many walks to flatten."""
    compressing = Build(
        b.sync,
        b.link,
        _COMPRESSION,
        b.layout,
        b.ipc,
        b.er,
        b.prefetch,
        b.batch,
        b.instrumentation,
        b.mix,
        b.id_bytes,
    )
    return meet_rem(compressing, f, u, v, unite)
