"""An executable that speaks `perf stat`'s protocol for hardware that is not there. See scripted_perf.py."""

import itertools
import json
import os
import signal
import sys
import time
import zlib

SOFTWARE = ("page-faults", "task-clock", "context-switches", "cpu-migrations")


def count_for(event):
    """The true count of an event in every run: different for each name, and easy to divide."""
    if event == "page-faults":
        return 2000  # what the check at the start of `record` touches
    return 10_000 * (1 + zlib.crc32(event.encode()) % 9973)


def refuse(message, code):
    print(message, file=sys.stderr)
    sys.exit(code)


def misbehave(settings, moment):
    if settings["at"] != moment:
        return
    if settings["fault"] == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    time.sleep(600)


def parse_events(arguments, settings):
    events = []
    for option, value in itertools.pairwise(arguments):
        if option == "-e":
            if value.startswith("{") and not settings["groups"]:
                refuse("Error:\nInvalid event group.", 255)
            events += value.strip("{}").split(",") if value.startswith("{") else [value]
    for event in events:
        if event in settings["unknown"]:
            refuse(f"event syntax error: '{event}'\n   \\___ parser error\n\n Usage: perf stat", 129)
    return events


def serve(control, acks, settings):
    try:
        enabled = False
        while command := os.read(control, 64).decode().strip():
            if command == "enable" or enabled:
                misbehave(settings, command)
            enabled = command == "enable"
            print(f"Events {command}d", file=sys.stderr, flush=True)
            os.write(acks, b"ack\n" + b"\0" * settings["nul_after_ack"])
        time.sleep(600)  # Like perf, it outlasts its control descriptor.
    except KeyboardInterrupt:
        misbehave(settings, "finish")


def rows(event, share, scale, settings):
    """(count, unit, label, share) for each line that the event gets."""
    if event == "task-clock":
        return [(1_500_000, "", event, 1)] if settings["newer"] else [("1.50", "msec", event, 1)]
    if event in settings["miscounted"]:
        return [(0, "", event, 1)]
    if event in SOFTWARE:
        return [(0 if settings["suffix"] and event != "page-faults" else count_for(event), "", event, 1)]
    kinds = {"": 1}
    if settings["kinds"]:
        kinds = {pmu: part for pmu, part in settings["kinds"].items() if pmu in event} or settings["kinds"]
    found = []
    for pmu, part in kinds.items():
        label = f"{pmu}/{event}/" if pmu and "/" not in event else event
        running = 0 if event in settings["never_counted"] else share * part
        if {event, label, "*"} & set(settings["unsupported"]):
            found.append(("<not supported>", "", label, 1))
        elif not running:
            found.append(("<not counted>", "", label, 1))
        else:
            found.append((round(count_for(event) * (1 if scale else running)), "", label, running))
    return found


def with_suffix(label, style):
    if not style:
        return label
    if not label.endswith("/"):
        return f"{label}:u"
    return f"{label[:-1]}:u/" if style == "inside" else f"{label}u"


def report(events, arguments, settings):
    separator = arguments[arguments.index("-x") + 1]
    hardware = [event for event in events if event not in SOFTWARE and event not in settings["unsupported"]]
    share = min(1, settings["counters"] / max(1, len(hardware)))
    locale = "de_DE" if settings["decimal_comma"] else os.environ.get("LC_ALL", "C")
    point = "," if locale.startswith("de_") else "."
    if settings["newer"]:
        print("WARNING: events were regrouped to match PMUs", file=sys.stderr)
    for event in reversed(events) if settings["newer"] else events:
        for count, unit, label, running in rows(event, share, "--no-scale" not in arguments, settings):
            count, percent = (text.replace(".", point) for text in (str(count), f"{100 * running:.2f}"))
            fields = [count, unit, with_suffix(label, settings["suffix"]), "1500000", percent, "", ""]
            print(separator.join(fields), file=sys.stderr)
            if settings["newer"]:
                print(
                    separator.join(["", "", "", "", "", "0.25", "stalled cycles per insn"]), file=sys.stderr
                )


def main(folder):
    with open(os.path.join(folder, "settings.json")) as file:
        settings = json.load(file)
    arguments = sys.argv[1:]
    if arguments == ["--version"] and settings["version"]:
        return print(f"perf version {settings['version']}")
    with open(os.path.join(folder, "calls.jsonl"), "a") as file:
        call = {"pid": os.getpid(), "arguments": arguments, "locale": os.environ.get("LC_ALL")}
        print(json.dumps(call), file=file)
    if settings["refusal"]:
        refuse(settings["refusal"], 255)
    events = parse_events(arguments, settings)
    misbehave(settings, "start")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    serve(*map(int, arguments[arguments.index("--control") + 1].removeprefix("fd:").split(",")), settings)
    report(events, arguments, settings)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.kill(os.getpid(), signal.SIGINT)
