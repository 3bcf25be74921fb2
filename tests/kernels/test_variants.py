import json

import pytest

from dsukernels.variants import AUTO, VariantError, all_variants, parse_variant, select_variants


def test_every_name_parses_back_to_its_variant():
    assert [parse_variant(variant.name) for variant in all_variants()] == list(all_variants())


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("cas-size-splitting-packed", "two roots at once"),
        ("plain-rank-splitting-split", "two roots can link to each other"),
        ("seq-rank-splitting-implicit", "no room"),
        ("seq-rem-splitting-packed", "layout is implicit"),
        ("seq-rank-splicing-packed", "step of Rem"),
        ("cas-rem-splicing-implicit", "another thread could see"),
        ("cas-rem-halving-implicit+ipc", "built in"),
        ("cas-rank-halving-packed+er", "priority of non-roots"),
        ("cas-rem-splitting-implicit+batch", "no other variant"),
        ("plain-rem-splitting-implicit+batch+prefetch", "prefetching built in"),
        ("plain-rank-spliting-packed", "did you mean 'splitting'"),
        ("plain-rank-splitting-packed+fast", "not an option"),
        ("plain-rank-splitting-packed+ipc+ipc", "twice"),
        ("plain-rank-twotry-packed", "only cas compacts by CAS"),
        ("seq-index-halving-packed", "layout is implicit"),
        ("rootlock-size-halving-packed", "two roots at once"),
        ("rootlock-rem-splicing-implicit", "another thread could see"),
        ("rem", "SYNC-LINK"),
    ],
)
def test_an_invalid_name_is_refused_with_its_reason(name, reason):
    with pytest.raises(VariantError, match=reason):
        parse_variant(name)


def test_options_come_in_any_order():
    assert parse_variant("cas-rank-halving-wide+er+ipc").name == "cas-rank-halving-wide+ipc+er"


def test_globs_select_without_repeats():
    selected = select_variants(["seq-rem-spli*-implicit", "seq-rem-splicing-implicit", "auto"])
    assert [v.name for v in selected] == [
        "seq-rem-splitting-implicit",
        "seq-rem-splicing-implicit",
        AUTO.name,
    ]
    with pytest.raises(VariantError, match="no valid variant matches"):
        select_variants(["cas-size-*"])


def test_the_command_lists_the_whole_space(cli):
    listed = json.loads(cli("variants", "--json").stdout)
    assert [entry["name"] for entry in listed] == [variant.name for variant in all_variants()]
    for entry in listed:
        assert entry["concurrent"] != entry["name"].startswith("seq-")
        assert entry["available"] == (entry["reason"] is None)
        assert entry["available"] or (entry["name"].startswith("htm-") and "RTM" in entry["reason"])


def test_the_command_refuses_an_invalid_name(cli):
    result = cli("variants", "plain-rank-splitting-split")
    assert result.returncode == 2
    assert "one word" in result.stderr and "Traceback" not in result.stderr
