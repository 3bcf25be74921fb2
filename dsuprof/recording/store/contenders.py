"""What a recording says about its contenders. It is only ever text: nothing here loads their code."""

from dsukernels.variants import AXES
from dsuprof.recording.store.format import Json


def reads_as_variant(name: str) -> bool:
    """No contender may have such a name, so the name alone tells the two apart."""
    words = name.split("+")[0].split("-")
    return len(words) == len(AXES) and all(
        word.upper() in axis.__members__ and word.islower()
        for word, axis in zip(words, AXES.values(), strict=True)
    )


def contenders_of(manifest: Json) -> dict[str, Json]:
    return manifest.get("contenders", {})


def call_cost_notes(manifest: Json) -> list[str]:
    return [
        f"{name} is called once for each row. That loop costs {entry['call_ns']:.1f} ns/op (clock) with an "
        "empty function, and is part of its times; a `dsu_run` avoids it."
        for name, entry in contenders_of(manifest).items()
        if isinstance(entry.get("call_ns"), float)
    ]


def unmoved_code_note(manifest: Json) -> str:
    names = ", ".join(contenders_of(manifest))
    return names and (
        f"The intervals for {names} do not cover where the code lies in memory, since only built-in variants "
        "are moved between runs. That alone can change a time by a tenth."
    )
