"""The machinery under the algorithms: the two passes, their storage, memory and progress."""

from .cursor import Cursor, FrameError, blow_up, hint_if_linear
from .limits import memory_budget, require_memory
from .progress import Progress
from .run import Overflow, Run, looking_ahead, restartable
from .tape import BackwardPass, Correction, Tape
from .units import balanced, suitable_units, to_users_units
