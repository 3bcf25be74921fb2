"""Contenders that dsuprof compiles. The probe follows a script here, so no result depends on the caches."""

import json
import platform
import shutil
import subprocess
from pathlib import Path

import pytest

import dsuprof
from dsukernels.variants import AXES, parse_variant
from dsuprof import InputError
from dsuprof.annotation.profile import counted_lines
from dsuprof.annotation.sites import CountByLine
from dsuprof.recording.contenders import compiling
from dsuprof.recording.contenders.examples import FOLDER
from dsuprof.recording.contenders.specs import locate
from dsuprof.recording.store.format import Entry
from dsuprof.recording.worker.contender_implementation import ContenderImplementation
from dsuprof.recording.worker.counting import count
from dsuprof.recording.worker.failures import WrongAnswer
from dsuprof.recording.worker.implementations import VariantImplementation
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.worker.replaying import replay
from dsuprof.recording.worker.workloads.loaded import load_workload
from tests.kernels.instrumentation.scripted_probe import CALIBRATION, COLD, follow
from tests.recording.contenders.helpers import loaded
from tests.recording.helpers import PLAIN, sweep
from tests.report.html_text import page_of, text
from tests.traces.helpers import random_trace

HERE, REFERENCE = Path(__file__).parent, Path(__file__).parents[3] / "scripts" / "reference.c"
GRAPH = "random:n=20k,m=1000"
IN_UNION = "    parent_t *parent = sets;\n    while ((u = root(parent, u)) != (v = root(parent, v))) {\n"
REPLAYS = {"stretch": 16, "unlearnt": None}
HIDDEN_LINKS = """
#ifdef HIDE
__attribute__((noinline, no_sanitize_thread)) int hidden(volatile int *at, int new) { *at = new; return 1; }
#undef atomic_compare_exchange_strong
#define atomic_compare_exchange_strong(at, old, new) hidden((volatile int *)at, new)
#endif"""
COMPILERS = ["gcc", pytest.param("clang", marks=pytest.mark.slow)]


@pytest.fixture
def source(tmp_path):
    """The C example, with something added before it and at the start of each union."""

    def source(in_union="", before="", name="mine.c"):
        example = (FOLDER / "halving.c").read_text().replace(IN_UNION, f"{in_union}\n{IN_UNION}")
        (tmp_path / name).write_text(example.replace("typedef", f"{before}\ntypedef", 1))
        return str(tmp_path / name)

    return source


@pytest.fixture
def code(guard):
    def code(spec, *cflags, given=None, threads=1):
        given = dsuprof.read_graph(GRAPH) if given is None else given
        work = load_workload("trace" if isinstance(given, dsuprof.Trace) else "cc", given, Settings())
        if "." not in spec:
            return VariantImplementation(Entry(spec, threads), work, guard)
        return ContenderImplementation(Entry("mine", threads), work, guard, loaded(spec, *cflags))

    return code


def macros(name):
    variant = parse_variant(name)
    return " ".join(f"-D{axis.upper()}={getattr(variant, axis).name}" for axis in AXES) + " -DIPC=0 -DER=0"


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize(
    "name",
    [
        "cas-rank-twotry-packed",
        pytest.param("rootlock-rem-splitting-implicit", marks=pytest.mark.slow),
        pytest.param("plain-index-halving-implicit", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("on_a_trace", [False, True])
def test_the_reference_in_c_counts_as_the_kernel_does(
    code, monkeypatch, require_tool, compiler, name, on_a_trace
):
    monkeypatch.setenv("CC", require_tool(compiler))
    given = dsuprof.read_graph("random:n=800,m=1000")
    if on_a_trace:
        given = random_trace(1000, 800, operations=["union", "same_set", "find"])
    found = []
    for each in (code(name, given=given), code(str(REFERENCE), macros(name), given=given)):
        follow(monkeypatch, COLD)
        found.append(count(each, CALIBRATION))
    ours, theirs = (each.values["counted"] for each in found)
    assert (theirs["cas_attempts"], theirs["cas_failures"]) == (ours["cas_attempts"], 0)
    # The C also reads its own handle, and tallies its calls.
    assert ours["stores"] <= theirs["stores"] <= ours["stores"] + 1
    assert ours["loads"] <= theirs["loads"] <= ours["loads"] + (4000 if on_a_trace else 8)
    assert found[1].probed["forest_misses"] == pytest.approx(found[0].probed["forest_misses"], abs=4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "variable", "compiler"),
    [("splitting.cpp", "CXX", "g++"), ("splitting.cpp", "CXX", "clang++"), ("by_rank.rs", "RUSTC", "rustc")],
)
def test_the_examples_give_counts_and_are_replayed(
    code, monkeypatch, require_tool, example, variable, compiler
):
    monkeypatch.setenv(variable, require_tool(compiler))
    mine = code(str(FOLDER / example))
    unions = int((~mine.loaded.workload.is_query).sum())
    counts = count(mine, None).values["counted"]
    assert counts["loads"] > 4000 and counts["cas_attempts"] == (0 if compiler == "rustc" else unions)
    assert "total_ns" in replay(mine, REPLAYS, None, True).replayed
    assert not mine.contender.unoptimised and not mine.contender.prefetches


@pytest.mark.parametrize("compiler", COMPILERS)
def test_atomics_of_every_width_are_made_and_counted(code, source, monkeypatch, require_tool, compiler):
    monkeypatch.setenv("CC", require_tool(compiler))
    file = source("void *memory = malloc(96); try_atomics(memory, 45); free(memory);", '#include "atomics.c"')
    wide = "-mcx16" if platform.machine() == "x86_64" else ""
    mine = code(file, f"-I{HERE} -latomic {wide}")
    unions, counts = int((~mine.loaded.workload.is_query).sum()), count(mine, None).values["counted"]
    assert (counts["cas_attempts"], counts["cas_failures"]) == (11 * unions, 5 * unions)


def test_each_atomic_gets_the_order_that_was_asked_for(tmp_path, require_tool):
    relaxed, consume, acquire, release, both, in_order = range(6)
    flags = [
        *compiling.hook_flags(),
        "-w",
        f"-I{FOLDER.parent}",
        "-Wl,--gc-sections",
        "-o",
        tmp_path / "orders",
    ]
    subprocess.run([require_tool("cc"), HERE / "orders.c", *flags], check=True)
    made = {}
    for line in subprocess.check_output([tmp_path / "orders"], text=True).splitlines():
        operation, *orders = line.split()
        asked, failure, *given = map(int, orders)
        made[operation, asked, failure] = tuple(given)
    every = [relaxed, acquire, release, both, in_order]
    valid = {"load": [relaxed, acquire, in_order], "store": [relaxed, release, in_order]}
    for operation in ("load", "store", "exchange", "fence", "cas"):
        assert all(made[operation, order, 0] == (order, 0) for order in valid.get(operation, every))
    for orders in [(acquire, acquire), (both, acquire), (in_order, acquire), (in_order, in_order)]:
        assert made["cas", *orders] == orders
    assert made["load", consume, 0] == (acquire, 0) and made["cas", release, acquire] == (both, acquire)


@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_planted_miss_and_a_planted_failing_cas_are_found_on_their_lines(
    code, source, monkeypatch, require_tool, compiler
):
    monkeypatch.setenv("CC", require_tool(compiler))
    planted = "(void)far[64 * (u + 40 * v)];\n__sync_bool_compare_and_swap(&never, 1, 2);"
    file = source(planted, "volatile char far[64 * 1600]; int never;")
    mine = code(file, given=dsuprof.read_graph("random:n=40,m=1000"))
    follow(monkeypatch, COLD)
    for metric, probe, wanted in (
        ("forest_misses", CALIBRATION, "far[64 * (u"),
        ("cas_failures", None, "&never"),
    ):
        hottest = counted_lines(CountByLine(mine.entry, 0)._count(mine, metric, probe), "", 1000)["lines"][0]
        assert wanted in Path(file).read_text().split("\n")[hottest["line"] - 1] and hottest["share"] > 0.95


@pytest.mark.parametrize("threads", [1, 2])
def test_stretches_are_put_back_exactly(code, source, threads):
    """The run is verified: on one thread, an answer that had seen a later union would be wrong."""
    mine = code(source(), given=dsuprof.read_graph("random:n=300,m=2000"), threads=threads)
    assert "total_ns" in replay(mine, REPLAYS, None, True).replayed and not mine.unreplayable()


@pytest.mark.parametrize(
    ("in_union", "before", "reason"),
    [
        ("calls++;", "int calls;", "global variables"),
        ("", f"#define HIDE{HIDDEN_LINKS}", "ran differently"),
        ("void *volatile memory = malloc(8); free(memory);", "", "allocate or free"),
        ("(*(void (**)(void))((char *)sets + 80000))();", "void nothing(void) {}", "point at code"),
    ],
)
def test_what_cannot_be_put_back_is_only_probed(code, source, monkeypatch, in_union, before, reason):
    file = Path(source(in_union, before))
    if "nothing" in before:
        pointing = "(size_t)n + 8); *(void (**)(void))(parent + n) = nothing;"
        file.write_text(file.read_text().replace("(size_t)n);", pointing))
    follow(monkeypatch, COLD)
    taken = replay(code(str(file)), REPLAYS, CALIBRATION, True)
    assert reason in taken.unreplayed and not taken.replayed and taken.probed["forest_misses"] > 500


def test_work_on_threads_of_its_own_is_missing_and_not_zero(code, source):
    before = "#include <pthread.h>\nstatic void *peek(void *at) { return *(void *volatile *)at; }"
    mine = code(source("pthread_t t; pthread_create(&t, NULL, peek, sets); pthread_join(t, NULL);", before))
    taken = count(mine, None)
    assert taken.values["counted"] == {} and "threads of its own" in taken.left_out["loads"]


def test_the_answers_of_the_counting_build_are_verified(code, source, monkeypatch, require_tool):
    monkeypatch.setenv("CC", require_tool("gcc"))
    with pytest.raises(WrongAnswer, match="partition differs"):
        count(code(source("#ifdef __SANITIZE_THREAD__\nreturn;\n#endif")), None)


def test_a_compiler_that_is_missing_or_fails_or_lacks_a_hook(source, monkeypatch, tmp_path, require_tool):
    with pytest.raises(InputError, match=r"(?s)does not compile.*mine\.c:\d+.*nonsense"):
        locate([source("nonsense;")])
    monkeypatch.setenv("CC", require_tool("gcc"))
    odd = source("#ifdef __SANITIZE_THREAD__\n__tsan_novel();\n#endif", "void __tsan_novel(void);")
    assert "no hook __tsan_novel" in locate([odd])["mine"].uncounted
    refusing = 'case "$*" in *sanitize*) echo "error: unsupported option" >&2; exit 1;; esac; exec cc "$@"'
    (tmp_path / "old.sh").write_text(refusing)
    monkeypatch.setenv("CC", f"sh {tmp_path}/old.sh")
    assert "unsupported option" in locate([source()])["mine"].uncounted
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(InputError, match=r"needs a C compiler, and no-such-cc is not installed.*$"):
        locate([source()])


def test_names_flags_and_the_hash_of_what_was_compiled(source, tmp_path):
    file, header = source(before='#include "a $ header.h"', name="my sets.c"), tmp_path / "a $ header.h"
    header.write_text("")
    found = locate([f"old={file}", f"new={file}"], ["-DBOTH=1", "new=-O2 '-DWORDS=a b'"])
    assert [each.built.flags[-2:] for each in found.values()] == [
        ("-fno-semantic-interposition", "-DBOTH=1"),
        ("-O2", "-DWORDS=a b"),
    ]
    header.write_text("/* changed */")
    assert locate([file])["my sets"].built.sha256 != found["old"].built.sha256 == found["new"].built.sha256
    with pytest.raises(InputError, match="no source contender is called other"):
        locate([file], ["other=-O1"])
    with pytest.raises(InputError, match="no contender is a source file"):
        locate(["scipy"], ["-O1"])
    assert [*locate([shutil.copy(file, tmp_path / "a=b.c").as_posix()])] == ["a=b"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only its instructions are read")
@pytest.mark.parametrize(("flags", "expected"), [("-O0", True), ("-O2 -fno-omit-frame-pointer", False)])
def test_a_build_without_optimisation_and_a_prefetch_are_noticed(source, flags, expected):
    mine = loaded(source("__builtin_prefetch(sets);" if expected else ""), flags)
    assert (mine.unoptimised, mine.prefetches) == (expected, expected)


@pytest.mark.slow
def test_a_suite_lists_contenders_and_they_are_recorded_like_variants(source, tmp_path):
    file = Path(source(before=HIDDEN_LINKS))
    suite = tmp_path / "suite.toml"
    suite.write_text(
        f'graphs = ["random:n=30k,m=60k"]\nvariants = ["{PLAIN}"]\nthreads = [1]\nrepeat = 2\n'
        'simulate = false\ncontenders = ["mine.c", "hidden=mine.c"]\ncflags = ["hidden=-DHIDE"]\n'
    )
    recording = sweep(tmp_path / "out", suite=suite)
    table = dsuprof.summary(recording).set_index("variant")
    counted = recording.frame.query("source == 'counted' and metric == 'cas_attempts'").set_index("variant")
    assert not recording.failures and table["ns_per_op"].notna().all()
    assert counted.loc["mine", "value"] == counted.loc[PLAIN, "value"] > 0
    if not recording.hosts[table["host"].iloc[0]]["replay"]["obstacle"]:
        assert (
            "could not be put back" in dsuprof.breakdown(recording).set_index("variant")["reason"]["hidden"]
        )
    build = recording.manifest["contenders"]["hidden"]["build"]
    assert build["flags"][-1] == "-DHIDE" and build["version"] in text(page_of(recording, only=[]))
    assert not sweep(tmp_path / "out", suite=suite, resume=True).partial
    with pytest.raises(InputError, match=r"mine has changed .*flags"):
        sweep(tmp_path / "out", suite=suite, cflags="-O1", resume=True)
    assert file.name in recording.manifest["contenders"]["mine"]["spec"]


@pytest.mark.slow
def test_annotate_shows_the_users_own_lines(cli, source, build, tmp_path, require_tool):
    require_tool("perf")

    def annotate(contender, *more):
        return cli("annotate", "--graph", "random:n=100k", "--seconds", 0.5, "--contender", contender, *more)

    file = source("__sync_bool_compare_and_swap(&never, 1, 2); /* <b> */", "int never;")
    profile = json.loads(annotate(file, "--json", "--out", tmp_path / "lines.html").stdout)
    assert {line["name"] for line in profile["lines"]} == {"mine.c"}
    assert "&never" in profile["cas_failures"]["lines"][0]["text"] and "forest_misses" in profile
    assert "/* <b> */" in text((tmp_path / "lines.html").read_text().partition("Lines by failed CASes")[2])
    subprocess.run(["cc", "-O2", "-g", "-shared", "-fPIC", file, "-o", tmp_path / "built.so"], check=True)
    prebuilt = annotate(tmp_path / "built.so").stdout
    assert "mine.c:" in prebuilt and "give its source file" in " ".join(prebuilt.split())
    for contender, cause in ((build("bare"), "no debug information"), ("scipy", "not a class")):
        refused = annotate(contender)
        assert refused.returncode == 2 and cause in refused.stderr
