"""Systems whose functions are called at every step, even if they could be read."""

from functools import partial

from clvlib import Flow, Map

called_flow = partial(Flow.from_function, symbolic=False)
called_map = partial(Map.from_function, symbolic=False)
