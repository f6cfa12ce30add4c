"""The splitting schemes on a chain, as loops whose length is read at run time.

A row has a place for each of the n sites, with a ghost before and after them:

    [ghost | site 1 ... site n | ghost | padding]

A ghost stands for the wall, or for the site at the other end of a ring. Bond i joins the places i
and i + 1. A kick and the drift after it are one sweep along a row, with a site in each lane. That
moves the state, and each of a few tangent vectors. Many vectors stay in their panels, with a vector
in each lane. Every site gets the same operations either way, so the bits do not depend on k or on
the width of a register.

The sweep of the state leaves the Jacobian of its kick behind. It changes a vector (u, v) by

    v[i] += coupling[i] (u[i+1] - u[i]) - coupling[i-1] (u[i] - u[i-1]) - pinning[i] u[i]

In this form, a chain without pinning leaves a shift of all its sites exactly as it is.
"""

from typing import Any, NamedTuple

from ..kernels.compiler import Pointer, inlined, outlined
from ..kernels.lanes import fma, keep, load, pointer_at, shift, slide, store, zeros
from .stepper import DONE, Context
from .structs import Doubles, unpack

MOST_IN_ROWS = 4  # vectors; they would leave at least half of a wide panel empty
NARROW = 4  # the width of the one panel in which those come
WIDE = 8  # the width of the panels of more vectors

# Filled in by `c_function`.
BLOCK = 8  # sites in a register
LAST = 7  # its last lane
IS_RING = True
IS_FREE = False
IS_PINNED = False  # a potential depends on q
# These take (q, r, t, sites, i) for the block at place i. See `systems/chain_dynamics.py`.
potentials: Any = None
derivatives: Any = None


class Sites(NamedTuple):
    n: int
    length: int  # of a row, in whole registers; one more follows it, for a sweep to look ahead
    stride: int  # from one row to the next
    numbers: Doubles  # the parameters that all sites share
    tables: Doubles  # a row for each of the others
    q: Doubles  # the rest are rows to work in
    p: Doubles
    coupling: Doubles
    pinning: Doubles


class Splitting(NamedTuple):
    sites: Sites
    stages: int  # kicks in a step
    drifts: Doubles  # these three are fractions of a step
    kicks: Doubles
    times: Doubles  # of the kicks


def advance(x: Pointer, frame: Pointer, index: int, context: Context) -> float:
    """Cross one interval. The work holds two rows for each of a few vectors."""
    scheme = unpack(context.parameters, Splitting)
    sites = scheme.sites
    n = sites.n
    dt = context.dt
    work = pointer_at(context.work)
    in_rows = context.k if context.k <= MOST_IN_ROWS else 0
    panels = 0 if in_rows else context.panels

    _to_rows(sites, x, 1, sites.q)
    for j in range(in_rows):
        _to_rows(sites, shift(frame, j), NARROW, shift(work, 2 * j * sites.stride))

    first = context.origin + index * context.steps
    for step in range(context.steps):
        drift = scheme.drifts[0] * dt
        _drift(sites.q, sites.p, sites.length, drift)
        for j in range(in_rows):
            u = shift(work, 2 * j * sites.stride)
            _drift(u, shift(u, sites.stride), sites.length, drift)
        for j in range(panels):
            u = shift(frame, 2 * j * n * WIDE)
            _drift(u, shift(u, n * WIDE), n * WIDE, drift)

        for stage in range(scheme.stages):
            t = (first + step + scheme.times[stage]) * dt
            drift = scheme.drifts[stage + 1] * dt
            _sweep_state(sites, t, scheme.kicks[stage] * dt, drift)
            for j in range(in_rows):
                _sweep_vector(sites, shift(work, 2 * j * sites.stride), drift)
            for j in range(panels):
                _sweep_panel(sites, shift(frame, 2 * j * n * WIDE), drift)

    _from_rows(sites, sites.q, x, 1)
    for j in range(in_rows):
        _from_rows(sites, shift(work, 2 * j * sites.stride), shift(frame, j), NARROW)
    energy = _energy(sites)
    context.lowest_energy = min(context.lowest_energy, energy)
    context.highest_energy = max(context.highest_energy, energy)
    return DONE


def measure_energy(x: Pointer, parameters: int) -> float:
    sites = unpack(parameters, Sites)
    _to_rows(sites, x, 1, sites.q)
    return _energy(sites)


def linearise(t: float, x: Pointer, parameters: int, f: Pointer, entries: Pointer) -> float:
    """The Jacobian has a 1 in the row of each position, and three entries in that of a momentum."""
    sites = unpack(parameters, Sites)
    n = sites.n
    _to_rows(sites, x, 1, sites.q)
    for i in range(n + 1):
        sites.p[i] = 0.0
    _sweep_state(sites, t, 1.0, 0.0)  # a unit kick from rest leaves the forces in p
    for i in range(n):
        f[i] = x[n + i]
        f[n + i] = sites.p[i + 1]
        entries[i] = 1.0
        left = sites.coupling[i]
        right = sites.coupling[i + 1]
        row = shift(entries, n + 3 * i)
        row[0] = left if IS_RING or i > 0 else 0.0
        row[1] = -(left + right) - sites.pinning[i + 1]
        row[2] = right if IS_RING or i < n - 1 else 0.0
    return 0.0


@outlined
def _to_rows(sites: Sites, source: Any, spacing: int, rows: Any) -> None:
    """Copy the positions and the momenta into two rows, and clear the other places."""
    n = sites.n
    for half in range(2):
        row = shift(rows, half * sites.stride)
        row[0] = 0.0
        for i in range(n):
            row[i + 1] = source[(half * n + i) * spacing]
        for i in range(n + 1, sites.length):
            row[i] = 0.0


@outlined
def _from_rows(sites: Sites, rows: Any, target: Any, spacing: int) -> None:
    n = sites.n
    for half in range(2):
        for i in range(n):
            target[(half * n + i) * spacing] = rows[half * sites.stride + i + 1]


@outlined
def _drift(q: Any, p: Any, count: int, drift: float) -> None:
    for i in range(0, count, BLOCK):
        store(q, i, fma(drift, load(p, i, BLOCK), load(q, i, BLOCK)))


@inlined
def _place_ghosts(row: Any, n: int) -> None:
    row[0] = row[n] if IS_RING else 0.0
    row[n + 1] = row[1] if IS_RING else 0.0


@inlined
def _of_bonds(values: Any, i: int, n: int) -> Any:
    """Zero for the bonds that a free chain lacks, where a potential may not even be finite."""
    return keep(values, 1 - i, n - i) if IS_FREE else values


@inlined
def _sweep_state(sites: Sites, t: float, kick: float, drift: float) -> None:
    n = sites.n
    _place_ghosts(sites.q, n)
    q = load(sites.q, 0, BLOCK)
    last_tension = last_mixed = zeros(BLOCK)
    for i in range(0, sites.length, BLOCK):
        ahead = load(sites.q, i + BLOCK, BLOCK)
        r = slide(q, ahead, 1) - q
        site_q, site_qq, bond_q, bond_r, bond_qq, bond_qr, bond_rr = derivatives(q, r, t, sites, i)

        tension = _of_bonds(bond_r, i, n)
        force = tension - slide(last_tension, tension, LAST) - _of_bonds(bond_q, i, n) - site_q
        p = fma(kick, force, load(sites.p, i, BLOCK))
        store(sites.p, i, p)
        store(sites.q, i, fma(drift, p, q))

        store(sites.coupling, i, kick * _of_bonds(bond_rr - bond_qr, i, n))
        mixed = _of_bonds(bond_qr, i, n)
        if IS_PINNED:
            of_bonds = mixed - slide(last_mixed, mixed, LAST) - _of_bonds(bond_qq, i, n)
            store(sites.pinning, i, kick * (site_qq - of_bonds))
        q = ahead
        last_tension = tension
        last_mixed = mixed


@inlined
def _sweep_vector(sites: Sites, row: Any, drift: float) -> None:
    momenta = shift(row, sites.stride)
    _place_ghosts(row, sites.n)
    u = load(row, 0, BLOCK)
    last_pull = zeros(BLOCK)
    for i in range(0, sites.length, BLOCK):
        ahead = load(row, i + BLOCK, BLOCK)
        pull = load(sites.coupling, i, BLOCK) * (slide(u, ahead, 1) - u)
        v = load(momenta, i, BLOCK) + (pull - slide(last_pull, pull, LAST))
        if IS_PINNED:
            v = v - load(sites.pinning, i, BLOCK) * u
        store(momenta, i, v)
        store(row, i, fma(drift, v, u))
        u = ahead
        last_pull = pull


@inlined
def _sweep_panel(sites: Sites, panel: Any, drift: float) -> None:
    """A panel has no ghosts, so its site i is at place i + 1 of a row."""
    n = sites.n
    momenta = shift(panel, n * WIDE)
    u = load(panel, 0, WIDE)
    before = load(panel, (n - 1) * WIDE, WIDE) if IS_RING else zeros(WIDE)
    beyond = u if IS_RING else zeros(WIDE)
    last_pull = sites.coupling[0] * (u - before)
    for i in range(n):
        ahead = load(panel, (i + 1) * WIDE, WIDE) if i < n - 1 else beyond
        pull = sites.coupling[i + 1] * (ahead - u)
        v = load(momenta, i * WIDE, WIDE) + (pull - last_pull)
        if IS_PINNED:
            v = v - sites.pinning[i + 1] * u
        store(momenta, i * WIDE, v)
        store(panel, i * WIDE, fma(drift, v, u))
        u = ahead
        last_pull = pull


@inlined
def _energy(sites: Sites) -> float:
    """At t = 0. The places are added in order, so that the width of a register does not matter."""
    n = sites.n
    shares = sites.coupling
    _place_ghosts(sites.q, n)
    for i in range(0, sites.length, BLOCK):
        q = load(sites.q, i, BLOCK)
        p = load(sites.p, i, BLOCK)
        onsite, bond = potentials(q, load(sites.q, i + 1, BLOCK) - q, 0.0, sites, i)
        store(shares, i, keep(0.5 * p * p + onsite, 1 - i, BLOCK) + _of_bonds(bond, i, n))
    total = 0.0
    for i in range(1 if IS_RING else 0, n + 1):  # bond 0 of a ring is a copy of bond n
        total += shares[i]
    return total
