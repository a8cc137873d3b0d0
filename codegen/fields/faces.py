"""The flux through a face, with care where the conductivity jumps or vanishes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import sympy as sp

from symduct.codegen.fields.averages import Averages
from symduct.codegen.fields.sites import mean
from symduct.codegen.fields.transport import Transport
from symduct.codegen.graph.conversion import Converter
from symduct.codegen.graph.nodes import Node
from symduct.models.passes.fluxes.walls import diffusion, is_layered


def face_flux(transport: Transport, balance: int, face: int, sides: Sequence[Converter]) -> Node:
    """`sides` evaluate just before the face and just after it."""
    flux = mean(*(convert(transport.fields[balance].form.flux) for convert in sides))
    for field, spread in enumerate(transport.spreads):
        if spread.diffused_by == balance:
            flux = _in_series(transport, balance, field, face, flux)
            flux += _degenerate_walls(transport, balance, field, face, sides)
    return flux


def _in_series(transport: Transport, balance: int, field: int, face: int, plain: Node) -> Node:
    """Layers conduct in series, which gives the harmonic mean from one cell's centre to the next."""
    sites, graph, form = transport.sites, transport.graph, transport.fields[balance].form
    slope = diffusion(sites.dag, transport.fields[balance], transport.fields[field].state)[1]
    if sites.dag.x not in sites.dag.needs(slope):
        return plain
    slope = sp.factor_terms(slope)
    centres = [mean(sites.face(face), sites.position(face + k)) for k in (0, 1)]
    halves = [transport.beside(face, k, centre) for k, centre in enumerate(centres)]
    sampled = [(convert(form.flux), convert(slope)) for convert in halves]
    averaged = [_through(Averages(sites, x), *pair) for x, pair in zip(centres, sampled, strict=True)]
    if averaged == sampled and not is_layered(sites.dag, slope):
        return plain
    (flux_a, slope_a), (flux_b, slope_b) = averaged
    at_wall = graph.either(sites.is_wall(face, 0), sites.is_wall(face, 1))
    is_plain = graph.either(at_wall, graph.compare("eq", slope_a + slope_b, 0.0))
    return graph.select(is_plain, plain, (slope_b * flux_a + slope_a * flux_b) / (slope_a + slope_b))


def _through(half: Averages, flux: Node, conductivity: Node) -> tuple[Node, Node]:
    """The flux and the conductivity of a half cell as a whole, however thin a layer within it is."""
    if not half.has_narrow_factor(conductivity):
        return flux, conductivity
    graph, resistance = flux.graph, half.mean(1 / conductivity, sp.S.Zero)
    whole = half.mean(flux / conductivity, sp.S.Zero) / resistance
    exists = graph.compare("gt", math.inf, graph.call("abs", whole) + graph.call("abs", resistance))
    return graph.select(exists, whole, flux), graph.select(exists, 1 / resistance, conductivity)


def _degenerate_walls(
    transport: Transport, balance: int, field: int, face: int, sides: Sequence[Converter]
) -> Node:
    """A conductivity that vanishes at a wall's given value would seal the wall, though the flux is finite.

    So the flux there is at least half of what it is midway to the first cell. Otherwise this adds nothing.
    """
    sites, graph, state = transport.sites, transport.graph, transport.fields[field].state
    driven = diffusion(sites.dag, transport.fields[balance], state)[0]
    given = [
        side
        for side, wall in enumerate(transport.spreads[field].walls)
        if wall.kind == "condition" and sites.dag.order(wall.residual) == 0
    ]
    if not given or state.symbol not in sites.dag.needs(driven):
        return graph.zero
    midway = sites.at(
        sites.face(face),
        lambda k: mean(sites.value(k, face), sites.value(k, face + 1)),
        lambda k: sites.gradient(k, face),
    )
    least, plain = 0.5 * midway(driven), mean(*(convert(driven) for convert in sides))
    at_wall = graph.either(sites.is_wall(face, given[0]), sites.is_wall(face, given[-1]))
    is_short = graph.compare("gt", graph.call("abs", least), graph.call("abs", plain))
    return graph.select(graph.both(at_wall, is_short), least - plain, 0.0)
