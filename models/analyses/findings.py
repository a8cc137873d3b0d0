"""One thing that an analysis has to say about a model."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """`kind` is a short lower-case word such as "units". `where` names the equation or definition."""

    severity: Literal["error", "warning", "info"]
    kind: str
    where: str
    message: str

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message
