"""What a recording says about its contenders. It is only ever text: nothing here loads their code."""

from collections.abc import Collection

from dsukernels.variants import AUTO, AXES, VariantError, parse_variant
from dsuprof.recording.store.schema import ContenderEntry, Manifest


def reads_as_variant(name: str) -> bool:
    """No contender may have such a name, so the name alone tells the two apart."""
    words = name.split("+")[0].split("-")
    return len(words) == len(AXES) and all(
        word.upper() in axis.__members__ and word.islower()
        for word, axis in zip(words, AXES.values(), strict=True)
    )


def full_name(name: str, contenders: Collection[str]) -> str:
    """Of a contender, or of a variant however it is spelt."""
    if name in contenders:
        return name
    try:
        return AUTO.name if name == "auto" else parse_variant(name).name
    except VariantError as error:
        if contenders:
            raise VariantError(f"{error}. The contenders are {', '.join(sorted(contenders))}") from None
        raise


def contenders_of(manifest: Manifest) -> dict[str, ContenderEntry]:
    return manifest.get("contenders", {})


def call_cost_notes(contenders: dict[str, ContenderEntry], has_traces: bool) -> list[str]:
    remedy = "a variant's code is inlined" if has_traces else "a `dsu_run` avoids it"
    return [
        f"{name} is called once for each row. That loop costs {entry['call_ns']:.1f} ns/op (clock) with an "
        f"empty function, and is part of its times; {remedy}."
        for name, entry in contenders.items()
        if isinstance(entry.get("call_ns"), float)
    ]


def build_notes(contenders: dict[str, ContenderEntry]) -> dict[str, str]:
    """What their machine code shows, by title."""
    notes = {}
    if names := [name for name, entry in contenders.items() if entry.get("unoptimised")]:
        notes["Not optimised"] = (
            f"The code of {', '.join(names)} seems to have been built without optimisation, which makes it "
            "slower than it need be. Build it with -O2 or -O3."
        )
    if names := [name for name, entry in contenders.items() if entry.get("prefetches") and "build" in entry]:
        notes["Prefetches are not seen"] = (
            f"The code of {', '.join(names)} prefetches, which the hooks cannot see. Its probed misses are "
            "only those that it waits for, where a variant's include those that it prefetches."
        )
    return notes
