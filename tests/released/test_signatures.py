"""Every offered import path, with its parameters and attributes."""

import inspect
import pkgutil
from inspect import Parameter

import pytest

import dsuprof

# A default of ... may change, but must exist.
SIGNATURES = {
    "dsuprof:Graph": "n, edges, weights=None, labels=0, name='graph', generated=False, notes=()",
    "dsuprof:Recording": """path, frame, manifest=..., hosts=..., graphs=..., machines=..., missing=...,
        failures=..., partial=False, command='', suite=None, experiments=..., damaged_lines=...,
        runs=...""",
    "dsuprof:Recording.caveats": "self",
    "dsuprof:UnionFind": "n, variant='auto', *, seed=0",
    "dsuprof:UnionFind.count": "self",
    "dsuprof:UnionFind.find": "self, u",
    "dsuprof:UnionFind.labels": "self",
    "dsuprof:UnionFind.members": "self, u",
    "dsuprof:UnionFind.same_set": "self, u, v",
    "dsuprof:UnionFind.same_set_many": "self, pairs, threads=None",
    "dsuprof:UnionFind.sets": "self",
    "dsuprof:UnionFind.size": "self, u",
    "dsuprof:UnionFind.sizes": "self",
    "dsuprof:UnionFind.union": "self, u, v",
    "dsuprof:UnionFind.union_many": "self, edges, threads=None",
    "dsuprof:component_table": "source, *, threads=None, **reading",
    "dsuprof:connected_components": "edges, n=None, threads=None, *, variant='auto'",
    "dsuprof:counters": "events=None",
    "dsuprof:describe_host": "*, root=..., allowed=None",
    "dsuprof:explain": "recording",
    "dsuprof:load": "path",
    "dsuprof:minimum_spanning_forest": "edges, weights=None, n=None, threads=None, *, variant='auto'",
    "dsuprof:open_recording": "path",
    "dsuprof:ratio_table": "frame, variant, baseline, metric='seconds', source=None, machine=None, level=.95",
    "dsuprof:read_graph": """spec, *, format=None, columns=None, encoding=None, separator=None, decimal=None,
        header=None, skip_rows=None, ids=None, comments=None, cache=True""",
    "dsuprof:record": """*, suite=None, graphs=None, variants=None, workloads=None, threads=None, repeat=None,
        seed=None, query_share=None, events=None, placement=None, simulate=None, simulate_only=False,
        simulate_threads=None, machine=None, scale=None, data=None, reading=None, out=None, resume=False,
        time_limit=None, cluster=None, each_host=False, progress=True,
        contenders=None, precision=None, budget=None, whole_runs=None, order=None, dry_run=False""",
    "dsuprof:tune": """graph, *, budget=30, precision=None, variants=..., contenders=..., threads='max',
        workload='cc', seed=0, order=None, query_share=0.5, began=None, status=..., warn=..., **reading""",
    "dsuprof:write_report": "recordings, out=None",
    "dsuprof.analysis.claims.scoreboard:headline": "scores",
    "dsuprof.analysis.claims.scoreboard:score_claims": "recording, host=None",
    "dsuprof.report.paper:save_paper_figure": "recording, number, out, *, host=None",
    "dsuprof.tuning.api:tune": """graph, *, budget=30, variants=..., threads='max', workload='cc', seed=0,
        query_share=0.5, began=None, status=..., warn=...,
        precision=None, contenders=..., order=None, **reading""",
    "dsukernels.model.machines:Cache": "bytes, ways",
    "dsukernels.model.machines:machine_named": "name",
    "dsukernels.model.simulate:simulate": "workload, variant, threads, machine, *, seed, placement='compact'",
    "dsukernels.model.simulate:simulate_in_full": """workload, variant, threads, machine, *, seed,
        placement='compact'""",
    "dsukernels.model.simulate:not_modelled": "workload_name, variant, threads, machine",
    "dsukernels.variants:parse_variant": "name",
    "dsukernels.workloads:prepare": "name, n, edges, weights, *, seed, query_share=0.5",
}
ERRORS = {
    "InputError": [ValueError],
    "RunError": [RuntimeError],
    "VariantError": [ValueError],
    "VertexError": [dsuprof.InputError, IndexError],
}
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


@pytest.mark.parametrize("path", SIGNATURES)
def test_released_calls_still_bind(path):
    released = inspect.signature(eval(f"lambda {' '.join(SIGNATURES[path].split())}: None")).parameters
    current = inspect.signature(pkgutil.resolve_name(path)).parameters
    for position, (name, was) in enumerate(released.items()):
        if was.kind is Parameter.VAR_KEYWORD:
            assert any(each.kind is was.kind for each in current.values())
            continue
        assert name in current
        now = current[name]
        assert now.kind in (was.kind, Parameter.POSITIONAL_OR_KEYWORD), name
        if was.kind is Parameter.POSITIONAL_OR_KEYWORD:
            assert list(current).index(name) == position, name
        if was.default is ...:
            assert now.default is not Parameter.empty, name
        elif was.default is not Parameter.empty:
            assert now.default == was.default, name
    for name in current.keys() - released.keys():
        assert current[name].default is not Parameter.empty or current[name].kind in VARIADIC, name


def test_every_name_is_still_exported():
    paths = [path.split(":") for path in SIGNATURES]
    released = {name.split(".")[0] for module, name in paths if module == "dsuprof"} | set(ERRORS)
    assert released <= set(dsuprof.__all__) & set(dir(dsuprof))


@pytest.mark.parametrize("name", ERRORS)
def test_errors_keep_their_bases(name):
    assert set(ERRORS[name]) <= set(getattr(dsuprof, name).__mro__)
