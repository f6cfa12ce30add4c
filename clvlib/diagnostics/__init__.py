"""Checks of a finished run, for errors that Delta cannot show because both twins share them.

Each check returns the text of a warning, or "" if it finds nothing. `review` runs most of them.
The others, such as those in `transients`, are called from `algorithms`.
"""

from .evidence import FEWEST_POINTS, MOVED, Evidence, spread_over
from .invariants import energy_error, steady_field
from .jumps import crosses_a_jump, energy_jumps
from .orbits import is_at_rest, left_a_cycle
from .resolution import pulses_are_too_short, tails_are_lost, unresolved_vectors
from .review import common_fields, review
