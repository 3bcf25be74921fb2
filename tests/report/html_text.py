"""Read a rendered page back, as text, tables and figures."""

import base64
import html
import re
from unittest import mock

from dsuprof.report.page import RESULTS, render_page
from dsuprof.report.view import host_views


def page_of(*recordings, only=RESULTS, baseline=None):
    """`only` names the sections that a test reads, since each takes a while to make."""
    with mock.patch.dict(RESULTS, {anchor: RESULTS[anchor] for anchor in only}, clear=True):
        return render_page(host_views(recordings, baseline)).decode()


def text(markup):
    markup = re.sub(r"<(style|script)>.*?</\1>", "", markup, flags=re.S)
    markup = re.sub(r"</?(b|code)>", "", markup)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def section(page, anchor):
    return re.search(rf'<section id="{anchor}".*?</section>', page, re.S)[0]


def first_screen(page):
    return text(page[page.index("<main") : page.index("<section")])


def left_out(page):
    """The reasons of the sections that have nothing to show."""
    return text(section(page, "left-out"))


def svgs(markup):
    return [base64.b64decode(data).decode() for data in re.findall(r'svg\+xml;base64,([^"]+)', markup)]


def table_rows(markup):
    """The rows of the first table, as dictionaries by heading."""
    table = re.search(r"<table.*?</table>", markup, re.S)[0]
    headings, *rows = (
        [text(cell) for cell in re.findall(r"<t[hd] .*?</t[hd]>", row, re.S)]
        for row in re.findall(r"<tr>.*?</tr>", table, re.S)
    )
    return [dict(zip(headings, row, strict=True)) for row in rows]
