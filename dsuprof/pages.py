"""Templates for the HTML pages, set up so that users' text stays text."""

from collections.abc import Callable
from typing import Any

import jinja2


def templates_of(package: str, *filters: Callable[..., Any]) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {each.__name__: each for each in filters}
    return environment
