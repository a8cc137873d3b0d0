"""symduct list"""

from __future__ import annotations

from symduct.cli.common import Json, print_json, print_table, say
from symduct.models import library


def command(as_json: Json = False) -> int:
    """List the library's models."""
    rows = [(name, library.summary(name)) for name in library.names()]
    if as_json:
        print_json({"models": [{"name": name, "summary": summary} for name, summary in rows]})
    else:
        print_table(["model", "summary"], rows)
        say("\nNext: symduct show MODEL, symduct run MODEL, or symduct new FILE --from MODEL")
    return 0
