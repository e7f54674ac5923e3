"""HTML from the templates, in which every value is escaped."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import Any, NamedTuple

import pandas as pd

from rvjax.reporting.text import number, visible


def _rows(table: pd.DataFrame) -> list[tuple[Any, ...]]:
    columns = [map(number, values.tolist()) for _, values in table.items()]
    return list(zip(table.index, *columns, strict=True))


@cache
def _environment() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined  # slow to import
    from markupsafe import Markup

    environment = Environment(
        loader=PackageLoader("rvjax.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else visible(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["rows"] = _rows
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


class Script(NamedTuple):
    code: str
    digest: str  # by which a page's policy allows this script, and no other


def script(name: str) -> Script:
    """One of ours, from beside the templates."""
    from markupsafe import Markup

    code = files("rvjax.reporting").joinpath("templates", name).read_text("utf-8")
    return Script(Markup(code), f"sha256-{b64encode(sha256(code.encode()).digest()).decode()}")
