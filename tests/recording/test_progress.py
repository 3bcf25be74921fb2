from dsuprof.recording.progress import ProgressMeter


def test_progress_never_runs_backwards(monkeypatch):
    clock, said = [0.0], []
    monkeypatch.setattr("dsuprof.recording.progress.time.monotonic", lambda: clock[0])
    monkeypatch.setattr(ProgressMeter, "say", lambda self, line: said.append(int(line.split("%")[0])))
    with ProgressMeter(quiet=True) as meter:
        meter.expect(100)
        for change in (lambda: meter.advance(60), lambda: meter.finishing_within(200), lambda: None):
            change()
            clock[0] += 60
            meter.show("running")
    assert said == [60, 60, 69]
