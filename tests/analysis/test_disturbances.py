from tests.analysis.synthetic import OPS, THREE, cautions_of, frame_of, rows, timed_rows

A, B, _ = THREE
HTM = "htm-rank-splitting-packed"
SECONDS = 10 * OPS / 1e9


def said(*extra, variants=(A, B)):
    frame = frame_of(
        [row for name in variants for row in timed_rows([10] * 5, variant=name, threads=2)]
        + [row for some in extra for row in some]
    )
    return [f"{title}: {text}" for title, text in cautions_of(frame).items()]


def per_run(metric, shares, source="clock", variant=A):
    return rows(metric, [share * SECONDS for share in shares], source, variant=variant, threads=2)


def test_an_undisturbed_recording_has_nothing_to_say():
    assert said(per_run("starved_seconds", [0.01] * 5), per_run("cpu_seconds", [1.9] * 5, "perf", B)) == []


def test_starved_runs_are_named_by_the_threads_clocks_or_else_by_perf():
    (text,) = said(
        per_run("starved_seconds", [0, 0.5, 0.4, 0, 0]), per_run("cpu_seconds", [0.95] * 5, "perf", B)
    )
    assert text.startswith("Starved of CPU")
    assert (
        f"{A} on g at 2 thread(s) (2 of 5 runs)" in text and f"{B} on g at 2 thread(s) (5 of 5 runs)" in text
    )


def test_imbalance_shows():
    (text,) = said(per_run("fastest_thread_seconds", [0.5] * 5), per_run("slowest_thread_seconds", [1] * 5))
    assert "unevenly" in text and "2.00 times" in text


def test_elision_that_nearly_always_aborts_is_flagged_unless_only_the_model_says_so():
    def aborts(share, source):
        cell = {"variant": HTM, "threads": 2, "machine": "host" if source == "simulated" else ""}
        counts = rows("tx_starts", [100], source, **cell), rows("tx_aborts", [100 * share], source, **cell)
        return said(*counts, variants=(A, HTM))

    assert aborts(0.2, "counted") == aborts(1, "simulated") == []
    for source in ("counted", "perf"):
        (text,) = aborts(0.99, source)
        assert "fallback lock" in text and HTM in text


def test_a_ratio_that_moves_is_given_with_its_range():
    frame = frame_of(timed_rows([10] * 64, variant=A) + timed_rows([11] * 32 + [16] * 32, variant=B))
    text = cautions_of(frame)["Ratios that moved"]
    assert "moved" in text and "(1.10 to 1.60)" in text
