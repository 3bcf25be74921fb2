"""A profile as one offline HTML file."""

import functools
import os
from pathlib import Path

import jinja2
import pygments
from markupsafe import Markup
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from dsuprof.annotation import wording
from dsuprof.annotation.listing import listings
from dsuprof.annotation.profile import Profile
from dsuprof.errors import InputError, RunError
from dsuprof.files import replacing


@functools.cache
def _coloured(file: str) -> list[Markup]:
    """By whole files, since a docstring spans lines. Pygments escapes the text."""
    source = Path(file).read_text(encoding="utf-8")
    html = pygments.highlight(source, PythonLexer(stripnl=False), HtmlFormatter(nowrap=True))
    return [Markup(line) for line in html.split("\n")]


def render_page(profile: Profile) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dsuprof.annotation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["percent"] = wording.percent
    return environment.get_template("page.html").render(
        profile=profile, wording=wording, listings=listings(profile), coloured=_coloured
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
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(page, encoding="utf-8")
    except OSError as error:
        raise RunError(f"cannot write the page to {path}: {error.strerror}") from error
