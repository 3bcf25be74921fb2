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
