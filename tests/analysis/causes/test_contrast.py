import pytest

from dsuprof.analysis.causes.contrast import Contrast
from dsuprof.analysis.metrics import PROBED_MISSES
from dsuprof.statistics.intervals import Estimate


@pytest.mark.parametrize(("least_saved", "fewer"), [(0.02, [PROBED_MISSES]), (-0.02, [])])
def test_probed_misses_are_fewer_only_beyond_their_noise(least_saved, fewer):
    contrast = Contrast(
        winner="a",
        rival="b",
        graph="g",
        ns=(5, 10),
        misses=PROBED_MISSES,
        counts={PROBED_MISSES: (0.8, 0.9)},
        lost_share=0,
        replayed={},
        savings={PROBED_MISSES: Estimate(0.1, least_saved, 0.2, 5)},
    )
    assert contrast.fewer == fewer
