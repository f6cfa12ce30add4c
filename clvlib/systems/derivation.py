"""From equations to `Formulas`, with SymPy. Here all names are ours: x000, a000 and t."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from ..errors import InputError
from .expressions import STATE, TIME
from .formulas import Formulas, Term
from .functions import CONDITIONS, JUMPS, PARTIALS, call, choose
from .parser import parse


def _symbols(letter: str, count: int) -> list[sympy.Symbol]:
    return [sympy.Symbol(f"{letter}{i:03}") for i in range(count)]


def read(
    sources: Mapping[str, Any], variables: Sequence[str], parameters: Sequence[str]
) -> list[sympy.Expr]:
    ours = _symbols(STATE, len(variables)) + _symbols("a", len(parameters))
    symbols = dict(zip([*variables, *parameters], ours, strict=True))
    symbols |= zip(variables, ours, strict=False)  # a function's argument may be called x0 too
    symbols.setdefault("t", TIME)
    return [parse(source, symbols, label) for label, source in sources.items()]


@functools.lru_cache(maxsize=1 << 14)
def gradient(expression: sympy.Expr) -> dict[sympy.Symbol, sympy.Expr]:
    """The derivatives that are not zero, by symbol. A sparse system costs only its entries."""
    args = expression.args
    if not args:
        return {expression: sympy.S.One} if expression.is_Symbol else {}
    name = getattr(expression, "name", "")
    if name in CONDITIONS:
        return {}
    if name == "choose":
        condition, zero = args[0], sympy.S.Zero
        then, otherwise = gradient(args[1]), gradient(args[2])
        return {
            symbol: choose(condition, then.get(symbol, zero), otherwise.get(symbol, zero))
            for symbol in then | otherwise
        }
    if expression.is_Add:
        partials = [1] * len(args)
    elif expression.is_Mul:
        # At 0 all factors must take the same side, or sign(x)*abs(x) would have no slope there.
        sided = [call("side", *a.args) if getattr(a, "name", "") == "sign" else a for a in args]
        partials = [sympy.Mul(*sided[:i], *sided[i + 1 :]) for i in range(len(args))]
    elif expression.is_Pow:  # the exponent is a number: other powers are calls of `pow`
        partials = [args[1] * args[0] ** (args[1] - 1), 0]
    else:
        partials = PARTIALS[name](*args)
    terms: dict[sympy.Symbol, list[sympy.Expr]] = {}
    for partial, arg in zip(partials, args, strict=True):
        for symbol, inner in gradient(arg).items():
            terms.setdefault(symbol, []).append(partial * inner)
    return {symbol: total for symbol, parts in terms.items() if (total := sympy.Add(*parts)) != 0}


class Terms:
    """Lists the terms of expressions, each once, in the order in which they are evaluated."""

    def __init__(self) -> None:
        self.listed: list[Term] = []
        self._positions: dict[sympy.Expr, int] = {}

    def add(self, expression: sympy.Expr) -> int:
        if expression not in self._positions:
            kind, parts, number = _taken_apart(expression)
            self.listed.append((kind, [*map(self.add, parts)], number))
            self._positions[expression] = len(self.listed) - 1
        return self._positions[expression]


def _taken_apart(expression: sympy.Expr) -> tuple[str, Sequence[sympy.Expr], Any]:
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
    return "product" if expression.is_Mul else expression.name, expression.args, 0


def _refuse_equality(expressions: list[sympy.Expr], continuous: list[sympy.Symbol]) -> None:
    """A branch that is taken at a single point would give that point a wrong derivative."""
    for function in sympy.Tuple(*expressions).atoms(sympy.Function):
        if function.name == "equal" and function.has(*continuous):
            raise InputError(
                "== and != can compare only parameters, and the time of a map. For the variables "
                "and the time of a flow, use <, <=, > or >="
            )


def _formulas(terms: Terms, sides: list[sympy.Expr], identity: Any) -> Formulas:
    state, every_side = _symbols(STATE, len(sides)), sympy.Tuple(*sides)
    calls = [call for call in every_side.atoms(sympy.Function) if call.has(*state, TIME)]
    roots = [p for p in every_side.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    return Formulas(
        terms=terms.listed,
        sides=[terms.add(side) for side in sides],
        jacobian=[
            [(j, terms.add(row[x])) for j, x in enumerate(state) if x in row]
            for row in map(gradient, sides)
        ],
        identity=f"{sympy.__version__} {sympy.srepr(identity, order='none')}",
        traits={
            "is_polynomial": not calls and not any(p.has(*state, TIME) for p in roots),
            "has_switches": any(f.name in JUMPS and f.has(*state) for f in calls),
            "is_driven": every_side.has(TIME),
        },
    )


def of_flow(sides: list[sympy.Expr]) -> Formulas:
    _refuse_equality(sides, [*_symbols(STATE, len(sides)), TIME])
    return _formulas(Terms(), sides, sides)


def of_map(sides: list[sympy.Expr]) -> Formulas:
    terms, state = Terms(), _symbols(STATE, len(sides))
    _refuse_equality(sides, state)
    formulas = _formulas(terms, sides, sides)
    for i, side in enumerate(sides):
        _, wrapped = side.as_independent(*state, TIME, as_Add=True)
        if getattr(wrapped, "name", "") == "mod" and not wrapped.args[1].has(*state):
            formulas.moduli.append((i, terms.add(wrapped.args[1])))
    return formulas


def hamiltons_equations(energy: sympy.Expr, n: int) -> list[sympy.Expr]:
    slopes = [_derivative(energy, x) for x in _symbols(STATE, n)]
    return slopes[n // 2 :] + [-slope for slope in slopes[: n // 2]]


def of_hamiltonian(energy: sympy.Expr, n: int) -> Formulas:
    terms, state, sides = Terms(), _symbols(STATE, n), hamiltons_equations(energy, n)
    q, p, velocities, forces = state[: n // 2], state[n // 2 :], sides[: n // 2], sides[n // 2 :]
    _refuse_equality([energy], [*state, TIME])
    formulas = _formulas(terms, sides, energy)
    formulas.energy, formulas.is_conservative = terms.add(energy), not energy.has(TIME)
    formulas.energy_terms = [terms.add(term) for term in sympy.Add.make_args(energy)]
    formulas.is_linear = [_is_linear(v, [own]) for v, own in zip(velocities, p, strict=True)]
    if not any(v.has(*q, TIME) for v in velocities) and not any(f.has(*p) for f in forces):
        formulas.schemes.append("aba864")
        if all(_is_linear(velocity, p) for velocity in velocities):
            formulas.schemes.append("srkn14a")
    formulas.schemes += ["gauss6", "rk4"]
    return formulas


def _derivative(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    return gradient(expression).get(symbol, sympy.S.Zero)


def _is_linear(expression: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> bool:
    smooth = not any(f.has(*symbols) for f in expression.atoms(sympy.Function))
    return smooth and not any(_derivative(expression, s).has(*symbols) for s in symbols)
