"""A profile as one offline HTML file."""

import functools
import os
from pathlib import Path

import pygments
from markupsafe import Markup
from pygments.formatters import HtmlFormatter
from pygments.lexers import CppLexer, PythonLexer, RustLexer

from dsuprof.annotation import wording
from dsuprof.annotation.listing import COUNTED, lines_of, listings
from dsuprof.annotation.profile import Profile
from dsuprof.errors import InputError
from dsuprof.pages import templates_of
from dsuprof.table_files import write_whole

_LEXERS = {".py": PythonLexer, ".rs": RustLexer}


@functools.cache
def _coloured(file: str) -> list[Markup]:
    """By whole files, since a docstring spans lines. Pygments escapes the text."""
    lexer = _LEXERS.get(Path(file).suffix, CppLexer)(stripnl=False)
    html = pygments.highlight("\n".join(lines_of(file)), lexer, HtmlFormatter(nowrap=True))
    return [Markup(line) for line in html.split("\n")]


def render_page(profile: Profile) -> str:
    template = templates_of("dsuprof.annotation", wording.percent).get_template("page.html")
    return template.render(
        profile=profile, wording=wording, listings=listings(profile), coloured=_coloured, counted=COUNTED
    )


def check_destination(path: Path) -> None:
    """Before the sampling, which a mistyped name would waste."""
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path}: name a file that ends in .html")
    folder = next(each for each in path.absolute().parents if each.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"--out {path}: {folder} is not a folder that you can write to")


def write_page(profile: Profile, path: Path) -> None:
    page = render_page(profile)
    write_whole(path, lambda draft: draft.write_text(page, encoding="utf-8"))
