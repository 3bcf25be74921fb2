import pandas as pd
import pytest
from matplotlib.collections import LineCollection

from dsuprof.report import plots
from dsuprof.report.styles import variant_styles


def test_many_variants_all_look_different():
    assert len(set(variant_styles([[str(index) for index in range(56)]]).values())) == 56


def test_variants_that_are_drawn_together_get_different_colours():
    styles = variant_styles([list("abcdefg"), list("ahijklm"), list("bhn")])
    for together in ("abcdefg", "ahijklm", "bhn"):
        assert len({styles[name].colour for name in together}) == len(together)


@pytest.mark.parametrize("high", [2.9, 500])
def test_every_interval_lies_inside_its_axes(monkeypatch, high):
    drawn = []
    monkeypatch.setattr(plots, "figure_html", lambda figure, *words: drawn.extend(figure.axes))
    styles = variant_styles([["a", "b"]])
    table = pd.DataFrame({"variant": ["a", "b"], "ratio": [1, 2], "low": [1, 0.01], "high": [1, high]})
    table = table.assign(
        value=table["ratio"], least=table["ratio"], most=table["ratio"], ns_per_op=10, threads=2
    )
    table = table.assign(baseline="a", baseline_threads=2, tie=True, outcome="too noisy to say")
    plots.ranking_panel("", table, table, pd.DataFrame(1 / 3, table.index, list(plots.PART_COLOURS)), styles)
    plots.ratio_panel("", ["a", "b"], table, "")
    plots.thread_panel("", table, styles, "", "clock")
    for axes, side in zip(drawn, (0, 0, 1), strict=True):
        least, most = (axes.get_xlim(), axes.get_ylim())[side]
        lines = [each for each in axes.collections if isinstance(each, LineCollection)]
        ends = [end[side] for each in lines for segment in each.get_segments() for end in segment]
        assert least <= min(ends) and 2.5 < max(ends) <= most < 5
