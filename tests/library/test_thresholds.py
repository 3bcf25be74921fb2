"""A threshold goes by the type that the source had, and by no guess that is plainly wrong."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from dsuprof import InputError, component_table, read_graph


def joined(source, **options):
    return int((component_table(source, **options)["size"] > 1).sum())


def test_32_bit_scores_from_every_source(tmp_path):
    scores = np.array([0.9, 0.5], np.float32)
    table = pd.DataFrame({"src": [0, 2], "dst": [1, 3], "weight": scores})
    table.to_parquet(path := tmp_path / "g.parquet")
    matrix = sparse.coo_array((scores, (table.src, table.dst)), shape=(4, 4))
    network = nx.Graph([(0, 1, {"weight": scores[0]}), (2, 3, {"weight": scores[1]})])
    for source in (table, path, path, matrix, network, read_graph(table)):
        assert joined(source, min_weight=0.9) == 2
    assert joined(table.astype({"weight": np.float64}), min_weight=0.9) == 0


def test_a_tiny_threshold_is_not_rounded_to_zero():
    assert joined(pd.DataFrame({"src": [0], "dst": [1], "weight": np.float32(0)}), min_weight=1e-60) == 0


def test_a_rival_is_judged_on_all_its_rows(tmp_path):
    table = pd.DataFrame({"src": range(2000), "dst": -1, "markers": 4800, "kinship": 0.01})
    table.loc[1999, "kinship"] = 0.25
    table.to_csv(path := tmp_path / "g.csv", index=False)
    for source in (table, path, path):
        with pytest.raises(InputError, match=r"'markers' was taken.*'kinship', from 0\.01 to 0\.25"):
            joined(source, min_weight=0.177)
    assert joined(path, min_weight=0.5) == joined(path, min_weight=0.177, columns="1,2,3") == 2001


def test_the_only_score_is_no_guess():
    table = pd.DataFrame({"id_l": [0, 2], "id_r": [1, 3], "match_probability": 0.99, "gamma": [0, 2]})
    assert joined(table, min_weight=0.9) == 4
