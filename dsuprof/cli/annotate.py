"""`dsuprof annotate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dsuprof.cli.flags import AsJson, Graph, GraphWorkload, Traces, with_flags
from dsuprof.graphs.options import ReadOptions
from dsuprof.options import flags_of
from dsuprof.recording.plan.options import Launch, Options, printable
from dsuprof.terminal import messages, print_json, results, warn
from dsuprof.words import visible

_AS_IN_RECORD = {
    name: flags_of(Options, Launch)[name]
    for name in ("seed", "order", "query_share", "placement", "pages", "time_limit")
}
_HOTTEST_LINES = 8
_LEAST_LISTED_SHARE = 0.02


@with_flags(_AS_IN_RECORD | flags_of(ReadOptions))
def annotate(
    variant: Annotated[str | None, typer.Option(metavar="NAME", help="One variant, or auto.")] = None,
    contender: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Or your own: mine.c, .cpp or .rs, or a library built with -g."),
    ] = None,
    cflags: Annotated[
        list[str] | None, typer.Option(metavar="FLAGS", help="For that file's compiler.")
    ] = None,
    graph: Graph = None,
    traces: Traces = None,
    threads: Annotated[str | None, typer.Option(metavar="N", help="A number, or max. Default: 1.")] = None,
    workload: GraphWorkload = "cc",
    event: Annotated[
        str | None,
        typer.Option(
            metavar="E",
            help="A metric such as llc_misses, or a perf event. Default: cycles, or without a PMU cpu-clock.",
        ),
    ] = None,
    seconds: Annotated[
        float, typer.Option("--seconds", metavar="SECONDS", help="Keep making sampled runs for this long.")
    ] = 3,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write an HTML page.")] = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Show the lines on which a variant, or your own code, spends its time."""
    from dsuprof.annotation import api, page, wording
    from dsuprof.recording.worker.messages import Settings

    if out:
        page.check_destination(out)
    given = {name: value for name, value in flags.items() if value is not None}
    settings = Settings(**{name: given.pop(name) for name in _AS_IN_RECORD if name in given})
    with messages().status("sampling (the first time, a variant is also compiled)", refresh_per_second=1):
        profile = api.annotate(
            graph,
            variant,
            settings,
            traces=traces or None,
            contender=contender,
            cflags=cflags or (),
            threads=threads,
            workload=workload,
            event=event,
            seconds=seconds,
            warn=warn,
            **given,
        )
    warnings = wording.warnings(profile)
    if as_json:
        print_json(profile | {"warnings": warnings})
    else:
        print_profile(profile)
    for text in warnings:
        warn(text)
    if out:
        page.write_page(profile, out)
        messages().print(f"Wrote {printable(str(out))}")


def print_profile(profile: dict[str, Any]) -> None:
    """The summary comes last, where a terminal leaves it in view."""
    from dsuprof.annotation import wording
    from dsuprof.annotation.listing import COUNTED, listings

    console, percent = results(), wording.percent

    def show(text: str, style: str | None = None) -> None:
        console.print(visible(text.rstrip()), style=style, no_wrap=True, overflow="ellipsis")

    functions = listings(profile)
    shown = [listing for listing in functions if listing.greatest_share >= _LEAST_LISTED_SHARE]
    for listing in shown:
        headings = "".join(f" {COUNTED[part]:>12}" for part in listing.rows[0].counted)
        show(f"{'share':>6} {'with calls':>10}{headings}  {listing.name}, {listing.function}", "bold")
        for row in listing.rows:
            calls = percent(row.share_with_calls) if row.share_with_calls > row.share else ""
            counted = "".join(f" {percent(share):>12}" for share in row.counted.values())
            style = "red" if row.share >= 0.05 else None if row.share_with_calls else "dim"
            show(f"{percent(row.share):>6} {calls:>10}{counted} {row.number:>4}  {row.text}", style)
        show("")
    if rest := sum(listing.share for listing in functions if listing not in shown):
        console.print(f"Other functions hold {percent(rest)}; --out and --json give every line.\n")

    def show_hottest(lines: list[dict[str, Any]]) -> None:
        places = [f"{line['name']}:{line['line']}" for line in lines]
        for place, line in zip(places, lines, strict=True):
            inside = f"  [in {step}]" if (step := wording.mostly_in(line)) else ""
            show(f"{percent(line['share']):>6}  {place:<{max(map(len, places))}}  {line['text']}{inside}")
        show("")

    console.print(f"{profile['variant']}: {wording.setting(profile)}", style="bold")
    show_hottest(profile["lines"][:_HOTTEST_LINES])
    for part in filter(profile.__contains__, COUNTED):
        console.print(wording.counted_heading(profile, part), style="bold")
        show_hottest(profile[part]["lines"][: _HOTTEST_LINES // 2])
    for topic, text in wording.method(profile).items():
        console.print(f"{topic}: {text}")
