"""Fills the template that stands beside this file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jinja2

from symduct import __version__
from symduct.audit.document import Document


def filled(
    template: str, document: Document, filters: Mapping[str, Callable[..., Any]], **syntax: Any
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **syntax,
    )
    environment.filters.update(filters)
    return environment.get_template(template).render(document=document, version=__version__)
