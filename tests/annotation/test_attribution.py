"""From samples to lines, on a few instructions whose origin is made up."""

import platform
from collections import Counter

import pytest

from dsukernels.native.line_tables import SourceFrame
from dsuprof.annotation import wording
from dsuprof.annotation.attribution import KERNELS
from dsuprof.annotation.debug_builds import DebugBuild
from dsuprof.annotation.instructions import disassemble, run_before
from dsuprof.annotation.page import render_page
from dsuprof.annotation.profile import make_profile
from dsuprof.annotation.sampler import Capture, SampledKernel
from dsuprof.cli.annotate import print_profile
from dsuprof.counters.sampling import Event, Samples
from dsuprof.errors import RunError

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="the instructions are x86's")

BASE = 0x7F0000
CODE = bytes.fromhex(
    "8b07"  # 0: mov eax, [rdi]
    "85c0"  # 2: test eax, eax
    "7805"  # 4: js 11
    "ffc0"  # 6: inc eax
    "ebf6"  # 8: jmp 0
    "90"  # 10: padding
    "c3"  # 11: ret
)


def at(name, text):
    lines = (KERNELS / name).read_text().split("\n")
    return SourceFrame(
        str(KERNELS / name), next(n for n, line in enumerate(lines, 1) if text in line), "step"
    )


CALL = at("algorithms/linking.py", "= find_root(")
LOAD, TEST = at("algorithms/find.py", "load_word(b, f, start)"), at("algorithms/find.py", "while not is_root")
ACCESS = SourceFrame(str(KERNELS / "algorithms/memory.py"), 1, "load_word")
STACKS = [(CALL, LOAD, ACCESS)] * 2 + [(CALL, TEST)] * 10


def profile_of(weights, event="cpu-clock", debug_build=None, name="graph"):
    sampled = Event("perf", event, None, can_be_precise=True)
    addresses = Counter({BASE + offset: weight for offset, weight in weights.items()})
    kernel = SampledKernel("cc", BASE, CODE, debug_build or DebugBuild(CODE, STACKS))
    capture = Capture(sampled, Samples(Counter(addresses.keys()), addresses), [kernel])
    heading = {"graph": name, "vertices": 2, "edges": 1, "variant": "auto", "workload": "cc", "threads": 1}
    return make_profile(heading | {"seed": 0, "order": "shuffled", "query_share": 0.5}, capture, [1.0])


def shares(profile):
    return {line["line"]: line["share"] for line in profile["lines"]}


def test_a_sample_goes_back_to_the_load_and_up_to_the_line_that_made_it():
    profile = profile_of({2: 30, 8: 10, 5000: 1000})
    assert shares(profile) == {LOAD.line: 0.75, TEST.line: 0.25}
    assert profile["lines"][0]["through"] == {"load_word": 0.75}
    assert [(line["line"], line["share_with_calls"]) for line in profile["callers"]] == [(CALL.line, 1)]
    assert (profile["samples"], profile["samples_outside"]) == (2, 1)


def test_only_a_precise_sample_stays_where_it_is():
    assert shares(profile_of({2: 1}, "cycles:pp")) == {TEST.line: 1}
    imprecise = profile_of({2: 1}, "cycles")
    assert shares(imprecise) == {LOAD.line: 1}
    assert "not known to be precise" in wording.method(imprecise)["Skid"]


def test_going_back_follows_jumps_and_not_padding():
    assert run_before(disassemble(CODE)) == {0: 8, 2: 0, 4: 2, 6: 4, 8: 6, 11: 4}


@pytest.mark.parametrize(("above", "before"), [("8b07", 2), ("ffc0", None)])
def test_where_paths_join_only_an_access_above_takes_the_sample(above, before):
    assert run_before(disassemble(bytes.fromhex(f"7802{above}c3"))).get(4) == before


def test_a_debug_build_that_differs_is_matched_and_never_called_identical():
    other = b"\x55" + CODE[:6] + bytes.fromhex("ffc8") + CODE[8:]  # a push before it, and dec for inc
    profile = profile_of({2: 3, 8: 1}, debug_build=DebugBuild(other, [(CALL,), *STACKS]))
    assert not profile["identical"]
    assert shares(profile) == {LOAD.line: 0.75} and profile["unplaced_share"] == 0.25
    page = render_page(profile)
    assert "DIFFERS" in page and "identical" not in page and "25.0% of the kernel" in page


def test_no_sample_in_the_kernel_is_an_error():
    with pytest.raises(RunError, match="no sample"):
        profile_of({5000: 1})


def test_users_text_stays_text(capsys):
    profile = profile_of({2: 1}, name="<script>[red]\udcff.txt")
    page = render_page(profile)
    assert "<script>" not in page and b"&lt;script&gt;[red]" in page.encode()
    print_profile(profile)
    printed = capsys.readouterr().out
    assert "<script>[red]" in printed and f"100.0%  algorithms/find.py:{LOAD.line}" in printed
