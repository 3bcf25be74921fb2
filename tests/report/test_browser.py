"""The page in headless Chromium, opened from a file."""

import pytest

from dsuprof.report.page import write_report
from tests.analysis.synthetic import THREE, some_variants, synthetic_frame, synthetic_recording

pytestmark = pytest.mark.slow

ODD_NAME = '<img src=x onerror="console.error(1)">'


@pytest.fixture(scope="module")
def browser(require_tool):
    from playwright.sync_api import sync_playwright

    executable = require_tool("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable)
        yield browser
        browser.close()


@pytest.fixture(scope="module", params=[3, 300])
def report(request, tmp_path_factory):
    variants = THREE if request.param == 3 else some_variants(request.param)
    frame = synthetic_frame(
        variants, graphs=[ODD_NAME], host=ODD_NAME, threads=(1, 2), simulate_threads=[144]
    )
    return write_report(synthetic_recording(frame), tmp_path_factory.mktemp("page") / "report.html")


@pytest.fixture
def tab(browser, report):
    tab = browser.new_page(viewport={"width": 1280, "height": 720})
    problems, requests = [], []
    tab.on("console", lambda message: problems.append(message.text))
    tab.on("pageerror", lambda error: problems.append(str(error)))
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(report.as_uri())
    yield tab
    tab.close()
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def column(tab, heading):
    position = tab.locator("#cells th").all_text_contents().index(heading) + 1
    return tab.locator(f"#cells tbody tr:not([hidden]) td:nth-child({position})").all_text_contents()


def test_the_page_loads_offline_with_every_figure_and_link(tab, report):
    assert report.stat().st_size < 5_000_000
    widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 8 and min(widths) > 0
    assert tab.evaluate("[...document.links].filter(a => !document.querySelector(a.hash)).length") == 0
    assert ODD_NAME in tab.inner_text("h1")


def test_tables_sort_by_number_both_ways_and_filter(tab):
    assert not tab.locator("#cells table").is_visible()
    tab.click("nav a[href='#cells']")
    for descending in (False, True):
        tab.locator("#cells th", has_text="ns/op").click()
        times = [float(cell.split()[0]) for cell in column(tab, "ns/op (clock)")]
        assert times == sorted(times, reverse=descending)
    assert min(times) < 10 < max(times), "as text, these would sort differently"

    before = column(tab, "Variant")
    tab.locator("#cells th", has_text="Variant").click()
    syncs_and_links = [name.split("-")[:2] for name in column(tab, "Variant")]
    assert syncs_and_links == sorted(name.split("-")[:2] for name in before)

    if len(before) > 100:
        tab.fill("#cells input", "REM none")
        assert sorted(column(tab, "Variant")) == sorted(name for name in before if "rem-none" in name) != []
        tab.fill("#cells input", "")
        tab.locator("#cells th", has_text="failed CAS").click()
        shares = column(tab, "failed CAS (counted)")
        assert shares[0] == "0%" and shares[-1] == "–"


def test_a_figure_can_be_enlarged_and_saved(tab):
    small = tab.locator("figure img").first
    small.click()
    assert tab.locator("dialog img").bounding_box()["width"] > 1.8 * small.bounding_box()["width"]
    with tab.expect_download() as saving:
        tab.get_by_text("Save as SVG").click()
    assert saving.value.suggested_filename.endswith(".svg")
    assert saving.value.path().read_bytes().startswith(b"<svg")
    tab.keyboard.press("Escape")
    assert not tab.locator("dialog").is_visible()


def test_the_page_shows_few_words_however_many_variants_there_are(tab):
    assert 300 < len(tab.inner_text("body").split()) < 1200


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (375, 812)])
def test_the_answer_is_on_the_first_screen_and_nothing_overflows(tab, width, height):
    tab.set_viewport_size({"width": width, "height": height})
    tab.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    for part in (".answer", ".trust", ".glance img")[: 3 if width > height else 2]:
        boxes = [each.bounding_box() for each in tab.locator(part).all()]
        assert boxes and all(box["y"] + box["height"] <= height for box in boxes)
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert (
        tab.evaluate("Math.min(...[...document.images].map(image => image.width / image.naturalWidth))")
        > 0.85
    )
