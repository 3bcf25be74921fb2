import itertools

import pytest


@pytest.fixture(params=["compiled", "starter", "handed over"])
def each_path(request, monkeypatch):
    """What `auto` runs. When it is handed over, that happens at every third choice."""
    answers = {"compiled": [True], "starter": [False], "handed over": [False, False, True]}[request.param]
    choices = itertools.cycle(answers)
    monkeypatch.setattr("dsuprof.library.payback.is_repaid", lambda kernel, seconds: next(choices))
    return request.param
