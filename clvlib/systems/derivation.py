"""From equations to `Formulas`, with SymPy. Here all names are ours: x000, a000 and t."""

import functools
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import sympy
from sympy import Expr, Symbol

from ..errors import InputError
from ..integrators.schemes import schemes_for
from .formulas import (
    CONDITIONS,
    GROWING,
    LEVELLING,
    RULES,
    Formulas,
    Term,
    call,
    choose,
    partials_of,
    through_denominator,
)
from .parser import STATE, TIME, parse

Link = Callable[[Expr], Expr]


def _symbols(letter: str, count: int) -> list[Symbol]:
    return [Symbol(f"{letter}{i:03}") for i in range(count)]


def read(sources: Mapping[str, Any], names: Sequence[str], parameters: Sequence[str]) -> list[Expr]:
    """Parse the sources, and put our own symbols in the place of the user's names."""
    ours = _symbols(STATE, len(names)) + _symbols("a", len(parameters))
    symbols = dict(zip([*names, *parameters], ours, strict=True))
    symbols |= zip(names, ours, strict=False)  # a function's argument may be called x0 too
    symbols.setdefault("t", TIME)
    return [parse(source, symbols, label) for label, source in sources.items()]


@functools.lru_cache(maxsize=1 << 14)
def gradient(expression: Expr, safely: bool = False) -> dict[Symbol, Expr]:
    """The derivatives that are not zero, by symbol. A sparse system costs only its entries.

    Taken `safely`, they overflow only if they must, but cannot be differentiated again. That suits
    a Jacobian. A force has the plain form, on which the bits of an orbit depend.
    """
    args = expression.args
    if not args:
        return {expression: sympy.S.One} if expression.is_Symbol else {}
    name = getattr(expression, "name", "")
    if name in CONDITIONS:
        return {}
    if name == "choose":
        then, otherwise = (gradient(branch, safely) for branch in args[1:])
        zero = sympy.S.Zero
        pairs = {x: (then.get(x, zero), otherwise.get(x, zero)) for x in then | otherwise}
        return {x: choose(args[0], *pair) for x, pair in pairs.items()}
    terms: dict[Symbol, list[Expr]] = {}
    for place, partial in enumerate(_partials(expression, safely)):
        link = _safe_link(expression, place, partial) if safely else None
        inner, chained = link or (args[place], partial.__mul__)
        for symbol, slope in gradient(inner, safely).items():
            terms.setdefault(symbol, []).append(chained(slope))
    return {symbol: total for symbol, parts in terms.items() if (total := sympy.Add(*parts)) != 0}


def _partials(expression: Expr, safely: bool) -> list[Expr]:
    """By each of its arguments."""
    args = expression.args
    if expression.is_Add:
        return [sympy.S.One] * len(args)
    if expression.is_Mul:
        # At 0 all factors must take the same side, or sign(x)*abs(x) would have no slope there.
        sided = [call("side", *a.args) if getattr(a, "name", "") == "sign" else a for a in args]
        return [sympy.Mul(*sided[:i], *sided[i + 1 :]) for i in range(len(args))]
    if expression.is_Pow:  # the exponent is a number: other powers are calls of `pow`
        return [args[1] * args[0] ** (args[1] - 1)]
    is_variable = [not safely or _has_state(arg) for arg in args]
    return [*map(sympy.sympify, partials_of(expression.name, args, is_variable))]


def _safe_link(expression: Expr, place: int, partial: Expr) -> tuple[Expr, Link] | None:
    """Where the plain chain rule could overflow: an inner expression, and what its slope gives."""
    arg = expression.args[place]
    name = getattr(expression, "name", "")
    if name in LEVELLING and _may_overflow(arg):
        return arg, lambda slope: call("saturated", arg, partial * slope)
    if name == "divide" and place == 1:
        y, power, quotient = arg, -1, expression
    elif expression.is_Pow and expression.exp < 0:
        y, power, quotient = arg, expression.exp, expression
    elif expression.is_Mul and arg.is_Pow and arg.exp < 0:
        y, power, quotient = arg.base, arg.exp, partial * arg
    else:
        return None
    return y, lambda slope: power * through_denominator(quotient, y, slope, _may_overflow(y))


def _has_state(expression: Expr) -> bool:
    return any(symbol.name[0] == STATE for symbol in expression.free_symbols)


def _may_overflow(expression: Expr) -> bool:
    return any(function.name in GROWING for function in expression.atoms(sympy.Function))


class Terms:
    """Lists the terms of expressions, each once, in the order in which they are evaluated."""

    def __init__(self) -> None:
        self.listed: list[Term] = []
        self._positions: dict[Expr, int] = {}

    def add(self, expression: Expr) -> int:
        if expression not in self._positions:
            kind, parts, number = _taken_apart(expression)
            self.listed.append((kind, [*map(self.add, parts)], number))
            self._positions[expression] = len(self.listed) - 1
        return self._positions[expression]


def _taken_apart(expression: Expr) -> tuple[str, Sequence[Expr], Any]:
    if expression.is_Number:
        return "number", [], float(expression)
    if expression == TIME:
        return "time", [], 0
    if expression.is_Symbol:
        return "state" if expression.name[0] == STATE else "constant", [], int(expression.name[1:])
    if expression.is_Pow:
        kind = "square" if expression.exp == 2 else "power"
        return kind, [expression.base], float(expression.exp)
    if expression.is_Add:
        # A bare term comes first: as the start of the sum, it costs no operation.
        return "sum", sorted(expression.args, key=lambda t: not (t.is_Atom or (-t).is_Atom)), 0
    if expression.is_Mul:
        return "product", [_guarded(factor, expression.args) for factor in expression.args], 0
    return expression.name, expression.args, 0


def _guarded(factor: Expr, factors: Sequence[Expr]) -> Expr:
    """Keep the force exp(u) / (1 + exp(u))² of a steep sigmoid from being infinity times 0."""
    for other in factors if getattr(factor, "name", "") == "exp" else ():
        summands = sympy.Add.make_args(other.base) if other.is_Pow and other.exp <= -2 else ()
        if any(factor in sympy.Mul.make_args(summand) for summand in summands):
            return call("zero_if_zero", other, factor)
    return factor


def of_sides(sides: list[Expr], is_map: bool, energy: Expr | None = None) -> Formulas:
    """The right sides of a flow or a map, with their Jacobian."""
    terms, state = Terms(), _symbols(STATE, len(sides))
    given = sides if energy is None else [energy]
    # A branch that is taken at a single point would give that point a wrong derivative.
    for function in sympy.Tuple(*given).atoms(sympy.Function):
        if function.name == "equal" and function.has(*state, *([] if is_map else [TIME])):
            raise InputError(
                "== and != can compare only parameters, and the time of a map. For the variables "
                "and the time of a flow, use <, <=, > or >="
            )
    positions = [*map(terms.add, sides)]
    rows = (gradient(side, safely=True) for side in sides)
    jacobian = [[(j, terms.add(row[x])) for j, x in enumerate(state) if x in row] for row in rows]
    identity = f"{RULES} {sympy.__version__} {sympy.srepr(given, order='none')}"
    position = -1 if energy is None else terms.add(energy)
    return Formulas(terms.listed, positions, jacobian, identity, position)


def hamiltons_equations(energy: Expr, n: int) -> list[Expr]:
    """The velocities, and then the forces."""
    slopes = [_derivative(energy, x) for x in _symbols(STATE, n)]
    return slopes[n // 2 :] + [-slope for slope in slopes[: n // 2]]


def of_hamiltonian(energy: Expr, n: int) -> Formulas:
    """Hamilton's equations, with the schemes that suit them. The first scheme is the default."""
    state, sides = _symbols(STATE, n), hamiltons_equations(energy, n)
    q, p, velocities, forces = state[: n // 2], state[n // 2 :], sides[: n // 2], sides[n // 2 :]
    formulas, traits = of_sides(sides, False, energy), ["flow", "hamiltonian"]
    if not any(v.has(*q, TIME) for v in velocities) and not any(f.has(*p) for f in forces):
        traits.append("separable")
        if all(_is_linear(velocity, p) for velocity in velocities):
            traits.append("quadratic")
    formulas.schemes = schemes_for(*traits)
    formulas.is_linear = [_is_linear(v, [own]) for v, own in zip(velocities, p, strict=True)]
    return formulas


def of_chain(potentials: Mapping[str, Expr], wanted: Sequence[str]) -> Formulas:
    """Its `sides` are the derivatives that are wanted: "bond qr" is that of the bond by q and r."""
    variables = dict(zip("qr", _symbols(STATE, 2), strict=True))
    identity = of_sides([*potentials.values()], False).identity  # this also checks them
    terms = Terms()
    sides = []
    for name in wanted:
        potential, _, letters = name.partition(" ")
        side = potentials[potential]
        for order, letter in enumerate(letters, start=1):
            side = gradient(side, safely=order == 2).get(variables[letter], sympy.S.Zero)
        sides.append(terms.add(side))
    return Formulas(terms.listed, sides, [], identity)


def energy_of_chain(onsite: Expr, bond: Expr, n: int, ends: str) -> Expr:
    """All of its terms, written out."""
    q, r = _symbols(STATE, 2)
    state = _symbols(STATE, 2 * n)
    sites = state[:n]
    wall = sympy.S.Zero
    places = {"periodic": [*sites, sites[0]], "fixed": [wall, *sites, wall], "free": sites}[ends]
    return sympy.Add(
        *(p**2 / 2 for p in state[n:]),
        *(onsite.xreplace({q: site}) for site in sites),
        *(bond.xreplace({q: left, r: right - left}) for left, right in pairwise(places)),
    )


def _derivative(expression: Expr, symbol: Symbol) -> Expr:
    return gradient(expression).get(symbol, sympy.S.Zero)


def _is_linear(expression: Expr, symbols: Sequence[Symbol]) -> bool:
    smooth = not any(f.has(*symbols) for f in expression.atoms(sympy.Function))
    return smooth and not any(_derivative(expression, s).has(*symbols) for s in symbols)
