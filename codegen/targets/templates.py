"""Renders a target's Jinja2 templates. An undefined variable is an error."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from symduct.codegen.targets.names import as_comment


def render(target: str, template: str, **variables: Any) -> str:
    return _environment(target).get_template(template).render(**variables)


@cache
def _environment(target: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / target / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": as_comment, "repr": ascii, "unit_in": lambda name, units: units[name]}
    environment.filters |= {"words": re.compile(r"\w+").findall}
    environment.globals |= {"zip": zip}
    environment.tests |= {"matches": lambda text, part: part in text}
    return environment
