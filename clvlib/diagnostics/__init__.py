"""Checks for errors that Delta cannot show, because both of the twins share them.

Each check returns the text of a warning, or "" if it finds nothing. `review` runs them in order.
"""

from .evidence import Evidence, spread_over
from .invariants import energy_error, steady_field
from .jumps import crosses_a_jump, energy_jumps
from .orbits import is_at_rest, left_a_cycle
from .resolution import pulses_are_too_short, tails_are_lost, unresolved_vectors
from .review import common_fields, review
