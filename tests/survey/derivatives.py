"""The field of a case and its derivatives, read and differentiated by SymPy alone.

Variables are divided by their sizes. That changes no exponent, and lets one tolerance serve all.
Each abs, max and sign becomes a smooth expression in a `side`, +1 or -1, of some surface.
"""

import numpy as np
import sympy


class Model:
    def __init__(self, case):
        self.n = len(case.variables)
        self.sizes = np.array(case.sizes or np.ones(self.n), float)
        self.x0 = np.array(case.x0) / self.sizes
        self.t = sympy.Symbol("t")
        self.x = sympy.Matrix(sympy.symbols(f"x:{self.n}"))
        self._sides = {}
        self._names = {
            "t": self.t,
            "abs": lambda u: u * self._side(u),
            "max": lambda u, v: (u + v + (v - u) * self._side(v - u)) / 2,
            "sign": self._side,
            **{name: sympy.Float(value, 17) for name, value in case.parameters.items()},
            **{name: self.sizes[i] * self.x[i] for i, name in enumerate(case.variables)},
        }
        if case.hamiltonian:
            energy, half = self._read(case.hamiltonian), self.n // 2
            slopes = [energy.diff(self.x[i]) / self.sizes[i] for i in range(self.n)]
            rates = slopes[half:] + [-slope for slope in slopes[:half]]
        else:
            rates = [self._read(text) for text in case.equations.values()]
        self.field = sympy.Matrix([rate / self.sizes[i] for i, rate in enumerate(rates)])
        self.jacobian = self.field.jacobian(self.x)
        self.surfaces, self.sides = list(self._sides), list(self._sides.values())
        self.is_driven = self.field.has(self.t)

    def _read(self, text):
        return sympy.parse_expr(text.replace("^", "**"), self._names)

    def _side(self, surface):
        return self._sides.setdefault(surface, sympy.Symbol(f"side{len(self._sides)}"))

    def numeric(self, matrix):
        """`matrix` as a function of t and x, on whichever sides x lies."""
        signs = {side: sympy.sign(surface) for surface, side in self._sides.items()}
        return sympy.lambdify([self.t, list(self.x)], matrix.subs(signs), cse=True)

    def planes(self):
        """The normals and offsets of the surfaces, all of which are planes in this survey."""
        rows = [[float(g.diff(x)) for x in self.x] for g in self.surfaces]
        offsets = [float(g.subs(dict.fromkeys(self.x, 0))) for g in self.surfaces]
        return np.array(rows).reshape(-1, self.n), np.array(offsets)

    def source(self):
        """Python for `rates(t, y, sides, out)`. y holds x, a frame by rows, and log volume."""
        frame = sympy.Matrix(self.n, self.n, sympy.symbols(f"q:{self.n**2}"))
        rates = [*self.field, *(self.jacobian * frame), self.jacobian.trace()]
        shared, rates = sympy.cse(rates, sympy.numbered_symbols("c"))
        lines = [f"{symbol} = y[{i}]" for i, symbol in enumerate([*self.x, *frame])]
        lines += [f"{symbol} = sides[{i}]" for i, symbol in enumerate(self.sides)]
        lines += [f"{symbol} = {sympy.pycode(value)}" for symbol, value in shared]
        lines += [f"out[{i}] = {sympy.pycode(rate)}" for i, rate in enumerate(rates)]
        return "\n    ".join(["def rates(t, y, sides, out):", *lines])
