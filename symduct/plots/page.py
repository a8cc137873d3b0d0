"""A figure that needs no window and no global state, yet shows in a notebook or on request."""

from __future__ import annotations

import io
from typing import Any

from matplotlib.figure import Figure


class Page(Figure):
    def show(self, warn: bool = True) -> None:
        hand_to_pyplot(self).show()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def hand_to_pyplot(figure: Figure) -> Any:
    from matplotlib import pyplot

    if figure.canvas.manager is None:
        existing: Any = lambda *_, **__: figure  # noqa: E731
        with pyplot.rc_context({"figure.max_open_warning": 0}):
            pyplot.figure(FigureClass=existing)
    return pyplot
