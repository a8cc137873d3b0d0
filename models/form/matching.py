"""Which equation determines which variable, and in what order."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence

from sympy.utilities.iterables import strongly_connected_components


def match[E: Hashable, V: Hashable](incidence: Mapping[E, Sequence[V]]) -> dict[V, E]:
    """A largest pairing of variables with equations that contain them, favouring earlier entries."""
    owner: dict[V, E] = {}
    for equation in incidence:
        reached_from: dict[V, tuple[E, V | None]] = {}
        frontier: list[tuple[E, V | None]] = [(equation, None)]
        for current, through in frontier:
            fresh = [v for v in incidence[current] if v not in reached_from]
            reached_from.update(dict.fromkeys(fresh, (current, through)))
            free: V | None = next((v for v in fresh if v not in owner), None)
            if free is not None:
                while free is not None:
                    owner[free], free = reached_from[free]
                break
            frontier.extend((owner[v], v) for v in fresh)
    return owner


def surplus_equations[V: Hashable](incidence: Mapping[str, Sequence[V]], owner: Mapping[V, str]) -> list[str]:
    """The equations that compete for too few variables (Dulmage and Mendelsohn's overdetermined part)."""
    paired = set(owner.values())
    found = [equation for equation in incidence if equation not in paired]
    for equation in found:
        found.extend(owner[v] for v in incidence[equation] if v in owner and owner[v] not in found)
    return list(filter(set(found).__contains__, incidence))


def loose_variables[V: Hashable](
    incidence: Mapping[str, Sequence[V]], owner: Mapping[V, str], every: Iterable[V]
) -> list[V]:
    """The variables that share too few equations."""
    variables = list(every)
    found = [v for v in variables if v not in owner]
    for variable in found:
        found.extend(v for v, equation in owner.items() if variable in incidence[equation] and v not in found)
    return [v for v in variables if v in found]


def blocks[V: Hashable](incidence: Mapping[str, Sequence[V]], owner: Mapping[V, str]) -> list[list[V]]:
    """The smallest sets of variables that must be solved for together, each after those that it needs."""
    variables = list(owner)
    place = {v: i for i, v in enumerate(variables)}
    edges = [(place[v], place[w]) for v in variables for w in incidence[owner[v]] if w != v and w in place]
    components = strongly_connected_components((list(place.values()), edges))
    return [[variables[i] for i in sorted(component)] for component in components]
