"""The systems of the survey, as their users would type them.

A source is where the equations come from. Parameters are customary ones, not always that paper's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import published_functions as functions


@dataclass(frozen=True, kw_only=True)
class Case:
    name: str
    kind: str
    source: str
    equations: dict[str, str] | None = None
    hamiltonian: str | None = None
    coordinates: tuple[str, ...] = ()  # of a Hamiltonian; the momentum of x is px
    function: Callable | None = None  # given to clvlib in place of the equations
    parameters: dict[str, float] = field(default_factory=dict)
    x0: tuple[float, ...]
    burn_in: float = 0
    duration: float | None  # of the spectrum; None if only the propagator has a meaning
    short: float  # of the propagator
    sizes: tuple[float, ...] | None = None  # of the variables, if far from 1; clvlib is not told
    stiff: bool = False
    jumps: bool = False  # the orbit crosses a jump in the field
    at_rest: bool = False  # the orbit ends on a fixed point
    largest: float | None = None  # the exponent, where it is published or known exactly

    @property
    def variables(self):
        return list(self.equations or [*self.coordinates, *(f"p{q}" for q in self.coordinates)])


LORENZ = Case(
    name="Lorenz",
    kind="chaotic",
    source="Lorenz 1963",
    equations={"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"},
    parameters={"sigma": 10, "rho": 28, "beta": 8 / 3},
    x0=(1, 1, 1),
    burn_in=50,
    duration=5e3,
    short=2,
    largest=0.9056,
)

CHAOTIC = [
    LORENZ,
    Case(
        name="Rössler",
        kind="chaotic",
        source="Rössler 1976",
        equations={"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 5.7)"},
        x0=(-9, 0, 0),
        burn_in=200,
        duration=2e4,
        short=10,
        largest=0.0714,
    ),
    Case(
        name="Rössler hyperchaos",
        kind="chaotic",
        source="Rössler 1979",
        equations={"x": "-y - z", "y": "x + 0.25*y + w", "z": "3 + x*z", "w": "0.05*w - 0.5*z"},
        x0=(-10, -6, 0, 10),
        burn_in=200,
        duration=2e4,
        short=10,
    ),
    Case(
        name="Simplest jerk",
        kind="chaotic",
        source="Sprott 1997",
        equations={"x": "y", "y": "z", "z": "-2.017*z + y^2 - x"},
        x0=(-0.9, 0, 0.5),
        burn_in=200,
        duration=2e4,
        short=10,
        largest=0.0551,
    ),
    Case(
        name="Food chain",
        kind="chaotic",
        source="Hastings and Powell 1991",
        equations={
            "x": "x*(1 - x) - 5*x*y/(1 + 3*x)",
            "y": "5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
            "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
        },
        x0=(0.8, 0.2, 8),
        burn_in=2e3,
        duration=1e5,
        short=50,
    ),
]

FAST = [
    Case(
        name="Chen-Lee",
        kind="fast",
        source="Chen and Lee 2004",
        equations={"x": "5*x - y*z", "y": "x*z - 10*y", "z": "x*y/3 - 0.38*z"},
        x0=(1, 1, 1),
        burn_in=100,
        duration=2e4,
        short=2,
    ),
    Case(
        name="Chen",
        kind="fast",
        source="Chen and Ueta 1999",
        equations={"x": "35*(y - x)", "y": "-7*x - x*z + 28*y", "z": "x*y - 3*z"},
        x0=(-10, 0, 37),
        burn_in=20,
        duration=3e3,
        short=1,
    ),
    Case(
        name="Qi",
        kind="fast",
        source="Qi, Chen, Du, Chen and Yuan 2005",
        equations={"x": "35*(y - x) + y*z", "y": "80*x - y - x*z", "z": "x*y - 8/3*z"},
        x0=(1, 2, 3),
        burn_in=20,
        duration=1e3,
        short=0.5,
    ),
    Case(
        name="Peroxidase reaction",
        kind="fast",
        source="Olsen 1983",
        equations={
            "A": "0.8 - 0.1*A - k3*A*B*Y",
            "B": "0.825 - k1*B*X - k3*A*B*Y",
            "X": "k1*B*X - 2*k2*X^2 + 3*k3*A*B*Y - 20*X + 1e-5",
            "Y": "2*k2*X^2 - 5.35*Y - k3*A*B*Y",
        },
        parameters={"k1": 0.35, "k2": 250, "k3": 0.035},
        x0=(6, 58, 0, 0),
        burn_in=500,
        duration=1e4,
        short=2,
    ),
]

# The cycles last five periods, so that their exponents have no statistical error.
STIFF = [
    Case(
        name="Oregonator",
        kind="stiff",
        source="Field and Noyes 1974",
        equations={
            "x": "77.27*(y - x*y + x - 8.375e-6*x^2)",
            "y": "(z - x*y - y)/77.27",
            "z": "0.161*(x - z)",
        },
        x0=(1, 2, 3),
        burn_in=400,
        duration=5 * 302.858,
        short=30,
        stiff=True,
        largest=0,
    ),
    Case(
        name="Relaxation oscillator",
        kind="stiff",
        source="van der Pol 1926",
        equations={"x": "v", "v": "mu*(1 - x^2)*v - x"},
        parameters={"mu": 200},
        x0=(1, 0),
        burn_in=100,
        duration=5 * 323.916,
        short=50,
        stiff=True,
        largest=0,
    ),
    Case(
        name="Kaps",
        kind="stiff",
        source="Kaps 1981",
        equations={"x": "-(1/eps + 2)*x + y^2/eps", "y": "x - y - y^2"},
        parameters={"eps": 1e-4},
        x0=(1, 1),
        burn_in=5,
        duration=40,
        short=1,
        stiff=True,
        at_rest=True,
        largest=-1,
    ),
]

KINKED = [
    Case(
        name="Chua",
        kind="kinked",
        source="Chua, Komuro and Matsumoto 1986",
        equations={
            "x": "15.6*(y - 2/7*x + 3/14*(abs(x+1) - abs(x-1)))",
            "y": "x - y + z",
            "z": "-28*y",
        },
        x0=(0.7, 0, 0),
        burn_in=100,
        duration=1e4,
        short=5,
    ),
    Case(
        name="Driven Chua diode",
        kind="kinked",
        source="Murali, Lakshmanan and Chua 1994",
        equations={
            "x": "y - b*x - (a - b)*(abs(x + 1) - abs(x - 1))/2",
            "y": "-1.015*y - x + 0.15*sin(0.75*t)",
        },
        parameters={"a": -1.02, "b": -0.55},
        x0=(0.5, 0.1),
        burn_in=200,
        duration=3e4,
        short=30,
    ),
    Case(
        name="Threshold-linear network",
        kind="kinked",
        source="Morrison, Degeratu, Itskov and Curto 2016",
        equations={
            "x": "-x + max(0, 1 - 1.5*y - 0.75*z)",
            "y": "-y + max(0, 1 - 1.5*z - 0.75*x)",
            "z": "-z + max(0, 1 - 1.5*x - 0.75*y)",
        },
        x0=(0.2, 0.1, 0.05),
        burn_in=200,
        duration=5e3,
        short=30,
        largest=0,
    ),
    Case(
        # There is a sign in it, but no jump, so a warning would be false.
        name="Chua with x abs(x)",
        kind="kinked",
        source="Tang, Man, Zhong and Chen 2001",
        equations={"x": "10*(y + x/6 - sign(x)*x^2/16)", "y": "x - y + z", "z": "-14.87*y"},
        x0=(0.7, 0, 0),
        burn_in=500,
        duration=5e3,
        short=10,
        largest=0,
    ),
]

DRIVEN = [
    Case(
        name="Ueda",
        kind="driven",
        source="Ueda 1979",
        equations={"x": "v", "v": "-0.05*v - x^3 + 7.5*sin(t)"},
        x0=(2.5, 0),
        burn_in=500,
        duration=3e4,
        short=10,
    ),
    Case(
        name="Driven pendulum",
        kind="driven",
        source="Baker and Gollub 1990",
        equations={"a": "w", "w": "-w/2 - sin(a) + 1.5*cos(2*t/3)"},
        x0=(0.2, 0),
        burn_in=200,
        duration=3e4,
        short=10,
    ),
    Case(
        name="Seasonal measles",
        kind="driven",
        source="Olsen and Schaffer 1990",
        equations={
            "S": "m*(1 - S) - b*(1 + 0.28*cos(2*pi*t))*S*I",
            "E": "b*(1 + 0.28*cos(2*pi*t))*S*I - (m + a)*E",
            "I": "a*E - (m + g)*I",
        },
        parameters={"m": 0.02, "a": 35.84, "g": 100, "b": 1800},
        x0=(0.06, 1e-3, 4e-4),
        burn_in=100,
        duration=3e3,
        short=1,
        sizes=(0.1, 1e-3, 1e-3),
    ),
]

PENDULUM = Case(
    name="Double pendulum, high",
    kind="conservative",
    source="Shinbrot, Grebogi, Wisdom and Yorke 1992",
    equations={
        "a": "u",
        "b": "v",
        "u": "(-3*g*sin(a) - g*sin(a - 2*b) - 2*sin(a - b)*(v^2 + u^2*cos(a - b)))"
        " / (3 - cos(2*a - 2*b))",
        "v": "2*sin(a - b)*(2*u^2 + 2*g*cos(a) + v^2*cos(a - b)) / (3 - cos(2*a - 2*b))",
    },
    parameters={"g": 9.81},
    x0=(3, 3, 0, 0),
    burn_in=20,
    duration=1e4,
    short=2,
)

_EARTH, _MOON = "((x + m)^2 + y^2)^1.5", "((x - 1 + m)^2 + y^2)^1.5"

CONSERVATIVE = [
    PENDULUM,
    replace(PENDULUM, name="Double pendulum, low", x0=(2, 2, 0, 0), duration=5e3),
    Case(
        name="Lotka-Volterra",
        kind="conservative",
        source="Lotka 1925, Volterra 1926",
        equations={"x": "1.5*x - x*y", "y": "x*y - 3*y"},
        x0=(10, 5),
        burn_in=10,
        duration=5e3,
        short=5,
        largest=0,
    ),
    Case(
        # The orbit is unstable, so where it goes after a few periods is a matter of rounding.
        name="Arenstorf orbit",
        kind="conservative",
        source="Arenstorf 1963",
        equations={
            "x": "u",
            "y": "v",
            "u": f"x + 2*v - (1 - m)*(x + m)/{_EARTH} - m*(x - 1 + m)/{_MOON}",
            "v": f"y - 2*u - (1 - m)*y/{_EARTH} - m*y/{_MOON}",
        },
        parameters={"m": 0.012277471},
        x0=(0.994, 0, 0, -2.00158510637908252),
        duration=None,
        short=17.0652165601579625,
    ),
]

HAMILTONIAN = [
    Case(
        name="Hénon-Heiles",
        kind="Hamiltonian",
        source="Hénon and Heiles 1964",
        hamiltonian="(px^2 + py^2 + x^2 + y^2)/2 + x^2*y - y^3/3",
        coordinates=("x", "y"),
        x0=(0, 0.54, 0.378, -0.06),
        burn_in=100,
        duration=5e4,
        short=10,
    ),
    Case(
        name="Pullen-Edmonds",
        kind="Hamiltonian",
        source="Pullen and Edmonds 1981",
        hamiltonian="(px^2 + py^2 + x^2 + y^2)/2 + x^2*y^2",
        coordinates=("x", "y"),
        x0=(1, 0.5, 12, 7),
        burn_in=20,
        duration=5e3,
        short=2,
    ),
    Case(
        # Close encounters: the electron comes within 0.005 of the nucleus, and goes out to 5.
        name="Hydrogen in a magnetic field",
        kind="Hamiltonian",
        source="Friedrich and Wintgen 1989",
        hamiltonian="(pr^2 + pz^2)/2 + L^2/(2*r^2) - 1/sqrt(r^2 + z^2) + r^2/8",
        coordinates=("r", "z"),
        parameters={"L": 0.1},
        x0=(1, 0, 0.8, 0.85),
        burn_in=100,
        duration=1e4,
        short=10,
    ),
    Case(
        name="Swinging Atwood machine",  # not separable
        kind="Hamiltonian",
        source="Tufillaro, Abbott and Griffiths 1984",
        hamiltonian="pr^2/(2*(1 + mu)) + pa^2/(2*r^2) + g*r*(mu - cos(a))",
        coordinates=("r", "a"),
        parameters={"mu": 1.5, "g": 9.81},
        x0=(1, 0.5, 0, 0),
        burn_in=20,
        duration=2e3,
        short=2,
    ),
    Case(
        name="Double pendulum, canonical",  # not separable, and the same orbit as the low one
        kind="Hamiltonian",
        source=PENDULUM.source,
        hamiltonian="(pa^2 + 2*pb^2 - 2*pa*pb*cos(a - b))/(2*(1 + sin(a - b)^2))"
        " - g*(2*cos(a) + cos(b))",
        coordinates=("a", "b"),
        parameters={"g": 9.81},
        x0=(2, 2, 0, 0),
        burn_in=20,
        duration=5e3,
        short=2,
    ),
]

SI_UNITS = [
    Case(
        name="Diode laser",
        kind="SI units",
        source="Lang and Kobayashi 1980, without feedback",
        equations={"E": "0.5*(G*(N - N0) - 1/tp)*E", "N": "J - N/ts - G*(N - N0)*E^2"},
        parameters={"G": 8.4e-13, "N0": 1.4e24, "tp": 1.927e-12, "ts": 2.04e-9, "J": 1.098e33},
        x0=(1.3e10, 1.9e24),
        burn_in=5e-8,
        duration=1e-6,
        short=1e-9,
        sizes=(1e10, 1e22),
        at_rest=True,
    ),
    Case(
        name="Colpitts oscillator",
        kind="SI units",
        source="Kennedy 1994",
        equations={
            "Vce": "(I - 200*max(0, Vbe - 0.75)/Ron)/C",
            "Vbe": "((5 - Vbe)/Ree - I - max(0, Vbe - 0.75)/Ron)/C",
            "I": "(5 - Vce + Vbe - RL*I)/L",
        },
        parameters={"C": 54e-9, "L": 98.5e-6, "RL": 35, "Ree": 400, "Ron": 100},
        x0=(5, 0.5, 0.01),
        burn_in=1e-3,
        duration=5e-2,
        short=2e-5,
        sizes=(1, 1, 0.02),
    ),
    Case(
        name="Bubble in ultrasound",
        kind="SI units",
        source="Plesset 1949, Lauterborn 1976",
        equations={
            "R": "U",
            "U": "(((P0 + 2*s/R0)*(R0/R)^4 - P0 - 2*s/R - 4*mu*U/R - Pa*sin(2*pi*f*t))/rho"
            " - 1.5*U^2)/R",
        },
        parameters={
            "R0": 2e-6,
            "P0": 1e5,
            "Pa": 9e4,
            "f": 5e5,
            "s": 0.0725,
            "mu": 1e-3,
            "rho": 998,
        },
        x0=(2e-6, 0),
        burn_in=1e-4,
        duration=1e-3,
        short=3e-6,
        sizes=(1e-6, 10),
    ),
    Case(
        name="Morse molecule",
        kind="SI units",
        source="Morse 1929",
        hamiltonian="pr^2/(2*m) + D*(1 - exp(-a*(r - re)))^2",
        coordinates=("r",),
        parameters={"m": 1.59e-27, "D": 9.8e-19, "a": 2.22e10, "re": 9.17e-11},
        x0=(1.3e-10, 0),
        burn_in=1e-13,
        duration=1e-10,
        short=3e-14,
        sizes=(1e-10, 1e-22),
        largest=0,
    ),
    Case(
        # No spectrum: the default interval is at most 0.1, and an orbit takes 2e9 seconds.
        name="Halley's comet",
        kind="SI units",
        source="Newton 1687, Halley 1705",
        hamiltonian="(px^2 + py^2)/2 - GM/sqrt(x^2 + y^2)",
        coordinates=("x", "y"),
        parameters={"GM": 1.327e20},
        x0=(5.25e12, 0, 0, 911),
        duration=None,
        short=2.5e9,
        sizes=(1e12, 1e12, 1e4, 1e4),
    ),
]

CYCLES = [
    replace(
        LORENZ,
        name="Lorenz at 350",
        kind="cycle",
        source="Sparrow 1982",
        parameters={**LORENZ.parameters, "rho": 350},
        duration=1e3,
        short=0.5,
        largest=0,
    ),
    Case(
        name="Hodgkin-Huxley",
        kind="cycle",
        source="Hodgkin and Huxley 1952",
        equations={
            "V": "10 - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)",
            "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
            "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
            "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
        },
        x0=(-65, 0.05, 0.6, 0.32),
        burn_in=200,
        duration=5e3,
        short=10,
        sizes=(50, 1, 1, 1),
        largest=0,
    ),
    Case(
        name="Brusselator",
        kind="cycle",
        source="Prigogine and Lefever 1968",
        equations={"x": "1 + x^2*y - 4*x", "y": "3*x - x^2*y"},
        x0=(1.5, 3),
        burn_in=100,
        duration=5e3,
        short=10,
        largest=0,
    ),
]

SINKS = [
    Case(
        # Chaos comes first, for a time that rounding decides. The burn-in outlasts it.
        name="Transient chaos",
        kind="sink",
        source="Yang and Chen 2008",
        equations={"x": "10*(y - x)", "y": "16*x - x*z", "z": "x*y - 2.6667*z"},
        x0=(-3.038, -1.981, 14.657),
        burn_in=2e4,
        duration=1800,
        short=2,
        at_rest=True,
    ),
    Case(
        name="Toggle switch",
        kind="sink",
        source="Gardner, Cantor and Collins 2000",
        equations={"u": "156.25/(1 + v^2.5) - u", "v": "15.6/(1 + u) - v"},
        x0=(1, 5),
        burn_in=50,
        duration=2e3,
        short=3,
        at_rest=True,
    ),
]

JUMPS = [
    Case(
        name="Signum thermostat",
        kind="jump",
        source="Sprott 2020",
        equations={"x": "y", "y": "-x - sign(z)*y", "z": "y^2 - exp(-x^2)"},
        x0=(-1.34, -0.21, 0.33),
        burn_in=100,
        duration=1e4,
        short=10,
        jumps=True,
    ),
    Case(
        name="Signum jerk",
        kind="jump",
        source="Sprott 2000",
        equations={"x": "y", "y": "z", "z": "-0.5*z - y - x + sign(x)"},
        x0=(0.1, 1, 0),
        burn_in=100,
        duration=1e4,
        short=10,
        jumps=True,
    ),
    Case(
        name="Valve oscillator",
        kind="jump, function",
        source="Andronov, Vitt and Khaikin 1966",
        equations={"x": "v", "v": "-0.2*v - x + (1 + sign(v))/2"},
        function=functions.valve_oscillator,
        x0=(0, 1),
        burn_in=50,
        duration=300,
        short=10,
        jumps=True,
        largest=0,
    ),
]

FUNCTIONS = [
    Case(
        name="Shimizu-Morioka",
        kind="jitted function",
        source="Shimizu and Morioka 1980",
        equations={"x": "y", "y": "x*(1 - z) - 0.75*y", "z": "x^2 - 0.45*z"},
        function=functions.shimizu_morioka,
        x0=(0.1, 0.1, 0.1),
        burn_in=200,
        duration=3e4,
        short=10,
    ),
    Case(
        name="Glycolysis",
        kind="function",
        source="Sel'kov 1968",
        equations={"x": "-x + 0.08*y + x^2*y", "y": "0.6 - 0.08*y - x^2*y"},
        function=functions.glycolysis,
        x0=(1, 1),
        burn_in=100,
        duration=1e3,
        short=10,
        largest=0,
    ),
    Case(
        name="Absolute-value jerk",
        kind="kinked function",
        source="Linz and Sprott 1999",
        equations={"x": "y", "y": "z", "z": "-0.6*z - y + abs(x) - 1"},
        function=functions.absolute_value_jerk,
        x0=(0.1, 0, 0),
        burn_in=100,
        duration=1500,
        short=10,
    ),
]

_GROUPS = (
    CHAOTIC,
    FAST,
    STIFF,
    KINKED,
    DRIVEN,
    CONSERVATIVE,
    HAMILTONIAN,
    SI_UNITS,
    CYCLES,
    SINKS,
    JUMPS,
    FUNCTIONS,
)
CASES = {case.name: case for group in _GROUPS for case in group}
