"""Let a run go on from the checkpoint of an earlier result.

The later call makes the `Run` that the first one made, with the same x0 and the same step options,
so every choice that depends on them comes out the same. Only its cursor starts elsewhere. Time
still counts from x0, which is all that a driven system needs.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np

from ..engine import Cursor, Run, restartable
from ..engine.run import F
from ..errors import InputError
from ..inputs import real
from ..integrators.choice import StepOptions, covering
from ..integrators.fixed import probe_vector
from ..integrators.stepper import Timing
from ..kernels.frames import from_panels, to_panels
from ..results import CovariantVectors
from ..results.base import Result
from ..results.checkpoint import Checkpoint
from ..systems.base import Restart, System, require_system
from ..systems.numeric import FunctionSystem

# These have shaped the orbit or the frame, so a later call may repeat them but not change them.
FIXED = ("dt", "rtol", "scheme", "interval", "k", "burn_in")
FIXED_FOR_VECTORS = ("forward_transient", "at_x0", "multiplicities", "center")
# These are inherited too, but may change.
FREE_FOR_VECTORS = ("backward_transient", "center_correction", "error_bars")
NOISE = 100  # times the precision of a step, by which another machine may take it differently
CALLED = "called"  # how `Dynamics.path` begins for a function that is not read
R = TypeVar("R", bound=Result)


def continuable(kind: type[Result]) -> Callable[[F], F]:
    """Make a public call `restartable`, and let it take a result of this kind in place of x0."""

    def inherit(system: System, args: tuple[Any, ...], options: dict[str, Any]) -> dict[str, Any]:
        x0 = args[0] if args else options.get("x0")
        return _options_after(x0, kind, system, options) if isinstance(x0, Result) else options

    return lambda compute: restartable(compute, inherit)


def _options_after(
    earlier: Result, kind: type[Result], system: System, given: dict[str, Any]
) -> dict[str, Any]:
    """The options of a call that goes on from `earlier`, and returns this `kind` of result."""
    if type(earlier) is not kind:
        raise InputError(
            f"this call can go on from a result of class {kind.__name__}, not "
            f"{type(earlier).__name__}: pass a state as x0"
        )
    checkpoint = checkpoint_of(earlier)
    require_system(system)
    for difference in _differences(system, earlier.settings):
        raise _another_system(difference)

    settings = earlier.settings
    fixed = FIXED + FIXED_FOR_VECTORS if kind is CovariantVectors else FIXED
    for name in fixed:
        if given.get(name) is not None and not _is_repeated(name, given[name], earlier):
            raise _conflict(name, given[name], checkpoint.steps.get(name, settings[name]))
    options = {"seed": settings["seed"]}
    if kind is CovariantVectors:
        _require_a_frame_for(given, checkpoint)
        options |= {name: settings[name] for name in FREE_FOR_VECTORS}
        options["tolerance"] = checkpoint.tolerance
        options["max_transient"] = checkpoint.max_transient
        if not given.keys() & {"every", "section"}:
            options |= {"every": settings["every"], "section": settings.get("section")}
    return options | given | {name: settings[name] for name in fixed}


def checkpoint_of(earlier: Result) -> Checkpoint:
    if earlier._checkpoint is None:
        raise InputError(
            "this result has no checkpoint to go on from. It comes from an older release of "
            "clvlib or from an experiment, or another program has rewritten its file: start a new "
            "run from a state"
        )
    return earlier._checkpoint


def _differences(system: System, settings: dict[str, Any]) -> Iterator[str]:
    if (system.kind, system.dim) != (settings["system"], len(settings["variables"])):
        yield f"it was a {settings['system']} of dimension {len(settings['variables'])}"
    if list(system.names) != settings["variables"]:
        yield "its variables had other names, or another order"
    for name in sorted(system.equations.keys() | settings["equations"].keys()):
        now, before = (texts.get(name, "") for texts in (system.equations, settings["equations"]))
        if _without_addresses(now) != _without_addresses(before):
            yield f"its {name} was {before!r:.200}"
    values = system.parameter_values()
    for name in sorted(values.keys() | settings["parameters"].keys()):
        if not np.array_equal(values.get(name, []), settings["parameters"].get(name, [])):
            yield f"its parameter {name} was {settings['parameters'].get(name)!r:.80}"


def _without_addresses(text: str) -> str:
    """An object among the `args` of a function is shown with its place in memory."""
    return re.sub(r" at 0x\w+", "", text)


def _another_system(difference: str) -> InputError:
    return InputError(
        f"the earlier result belongs to another system: {difference}. Pass the same system, or "
        "start a new run from a state"
    )


def _conflict(name: str, value: Any, before: Any) -> InputError:
    return InputError(
        f"{name}={value!r:.80} conflicts with the earlier result, which had {name}={before!r:.80}: "
        "leave it out, or start a new run from a state"
    )


def _is_repeated(name: str, value: Any, earlier: Result) -> bool:
    """Whether the value says what the first call said, or what it found."""
    settings = earlier.settings
    checkpoint = checkpoint_of(earlier)
    if name in ("burn_in", "forward_transient"):
        count = covering(name, real(name, value), settings["interval"])
        is_default = name == "burn_in" and count == 0
        return is_default or count * settings["interval"] == settings[name]
    known = [settings[name], checkpoint.steps.get(name)]
    if name == "dt" and settings["rtol"]:  # there it is only the first step that was tried
        known = [checkpoint.steps["dt"]]
    elif name == "scheme":
        value = str(value).lower()
    elif name == "at_x0":
        known.append(False)
    elif name == "multiplicities" and isinstance(earlier, CovariantVectors):
        known.append(earlier.multiplicities)
    elif name == "center" and checkpoint.center:
        known.append(checkpoint.center[1] - checkpoint.center[0])
    return any(np.array_equal(value, other) for other in known if other is not None)


def _require_a_frame_for(given: dict[str, Any], checkpoint: Checkpoint) -> None:
    """Error bars need a second forward frame, and a lower tolerance a better first one."""
    if given.get("error_bars") and checkpoint.second_frame is None:
        raise _conflict("error_bars", given["error_bars"], False)
    if "tolerance" in given and real("tolerance", given["tolerance"]) < checkpoint.tolerance:
        raise _conflict("tolerance", given["tolerance"], checkpoint.tolerance)


def start_of(x0: Any, steps: StepOptions) -> tuple[Any, StepOptions]:
    """The x0 and the step options from which a `Run` is made: those of the first call."""
    if not isinstance(x0, Result):
        return x0, steps
    return x0.settings["x0"], StepOptions(**checkpoint_of(x0).steps)


def resumed_cursor(run: Run, earlier: Result) -> Cursor:
    """The cursor at the checkpoint. The run takes over the earlier units and warnings."""
    checkpoint = checkpoint_of(earlier)
    settings = earlier.settings
    _call_if_it_was_called(run, settings.get("function", ""))
    if _timing(run) != checkpoint.timing:
        raise _another_system("it had other default steps")
    run.clock.intervals_left(checkpoint.index)
    if not _takes_the_same_steps(run, checkpoint):
        raise _another_system("its functions or matrices gave other values")
    if "units" in settings:
        run.use_units(np.array(settings["units"]))
    # One of each kind is kept, or those that differ only in a number would pile up.
    kinds = {re.sub(r"[^A-Za-z]|(?<=\d)e", "", text): text for text in earlier.warnings}
    for text in kinds.values():
        run.warn(text)
    cursor = Cursor(run)
    cursor.place(checkpoint.index, checkpoint.x, checkpoint.frame)
    return cursor


def _call_if_it_was_called(run: Run, path: str) -> None:
    """A function that is read rounds differently, and reading it may have failed on the way."""
    is_read = not run.dynamics.path.startswith(CALLED)
    if isinstance(run.system, FunctionSystem) and is_read and path.startswith(CALLED):
        raise Restart(run.system._with("the earlier result called it"))


def with_checkpoint(
    result: R,
    cursor: Cursor,
    steps: StepOptions,
    trial: tuple[int, np.ndarray],
    earlier: Result | None,
    **more: Any,
) -> R:
    """The result, ready to go on from `cursor`. `trial` is a late point that the run has left."""
    run = cursor.run
    is_described = not (run.dynamics.path or run.dynamics.is_interpreted or run.system.length)
    indices = [] if is_described else [0, int(trial[0])]
    states = np.array([run.x0, trial[1]])[: len(indices)]
    # A long interval that had to be given up must not be tried again.
    steps = replace(steps, keeps_points=not run.clock.is_lengthened)
    checkpoint = Checkpoint(
        steps={name: _plain(value) for name, value in asdict(steps).items()},
        timing=_timing(run),
        index=int(cursor.index),
        x=cursor.x.copy(),
        frame=cursor.matrix(),
        trial_indices=indices,
        trial_states=states,
        trial_steps=_trial_steps(run, indices, states),
        **more,
    )
    energy_error = result.energy_error
    if earlier and earlier.energy_error is not None:
        energy_error = max(earlier.energy_error, energy_error or 0.0)
    return replace(result, energy_error=energy_error, _checkpoint=checkpoint)


def _plain(value: Any) -> Any:
    """A checked option in a form that JSON holds."""
    if isinstance(value, str):
        return value.lower()
    return value if value is None or isinstance(value, bool) else float(value)


def _timing(run: Run) -> list[float]:
    return [float(run.clock.dt), float(run.clock.steps), float(run.stepper.rtol or 0)]


def _trial_steps(run: Run, indices: list[int], states: np.ndarray) -> np.ndarray:
    """For each point, the state and a tangent vector after one step."""
    found = np.empty((len(indices), 2, run.n))
    for i, index in enumerate(indices):
        single = run.stepper.retimed(Timing(run.clock.dt, 1))
        if run.dynamics.is_matrix_free:  # each vector costs calls; elsewhere this costs a compile
            single = single.for_vectors(1)
        x = single.start(states[i])
        frame = to_panels(probe_vector(run.n)[:, None] * np.eye(1, single.k))
        single.advance(x, frame, index * run.clock.steps)
        found[i] = x[: run.n], from_panels(frame, single.k)[:, 0]
    return np.nan_to_num(found, posinf=0, neginf=0)  # x0 may be a singular point


def _takes_the_same_steps(run: Run, checkpoint: Checkpoint) -> bool:
    before = checkpoint.trial_steps
    now = _trial_steps(run, checkpoint.trial_indices, checkpoint.trial_states)
    precision = run.dynamics.precision
    noise = NOISE * np.array([[precision.state], [max(precision)]])
    return bool((np.abs(now - before) <= noise * np.abs(before).max(axis=2, keepdims=True)).all())
