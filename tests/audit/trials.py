"""Rerun the claims under changes that should leave their verdicts, and faults that should not.

    python tests/audit/trials.py build/audit [--scale paper] [--only TRIAL ...] [--notebooks 04 ...]

It prints the verdicts of every trial in that folder. It fails if two sound trials contradict, if no
claim differs under a fault, or if there are no claims.
"""

import argparse
import dataclasses
import os
import runpy
import sys
import warnings
from collections import defaultdict
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np

import clvlib
from clvlib.running.files import SHIPPED
from clvlib.running.in_notebook.report import read_reports
from clvlib.running.notebooks import read_notebook
from clvlib.running.sweeps.sweep import resolve

NOTEBOOKS = ("03", "04", "05", "06", "07", "08")
# These lengths serve only figures, so they are cut.
SHORTENED = {
    "04": {"t_inf": 1e5, "duration": 1e5},
    "06": {"t_inf": 1e5, "duration": 1e5},
    "07": {"t_window": 1e4, "t_check": 2e4},
}


def other_seed(seed):
    """New random vectors, and a nudge that chaos turns into wholly new stretches."""
    nudge = 1e-12 * seed
    star, oscillators = {"seed": 1000 * seed, "y": 0.54 + nudge}, 0.09 + nudge
    return {
        **dict.fromkeys(["03", "04"], star),
        **dict.fromkeys(["05", "06"], {"seed": 1000 * seed, "energy": oscillators}),
        **dict.fromkeys(["07", "08"], star | {"oscillator_energy": oscillators}),
    }


def with_switched_correction(experiment):
    def run(*arguments, center_correction=True, **options):
        return experiment(*arguments, center_correction=not center_correction, **options)

    return run


def with_hasty_twins(experiment):
    """The twins close at two, three, ... times the gap, by subspace."""

    def run(*arguments, **options):
        result = experiment(*arguments, **options)
        powers = 2 + np.arange(len(result.multiplicities))
        return dataclasses.replace(result, indirect=result.indirect**powers)

    return run


SOUND = {
    "shipped": dict.fromkeys(NOTEBOOKS, {}),
    "seed-1": other_seed(1),
    "seed-2": other_seed(2),
    "finer-grid": dict.fromkeys(NOTEBOOKS, {"refine": 3}) | {"08": {"oscillator_interval": 1}},
}
LONG = {"t_spectrum": 1e7, "t_ensemble": 1e7}  # a shorter run passes no verdict on an exponent
FAULTY = {
    "switched-correction": {
        "04": {"t_stretch": 2e7, "n_stretches": 3},
        "06": {"t_stretch": 2e7, "n_stretches": 6, "stretch_dt": 0.5},
        "07": {},
    },
    "wrong-gap-and-step": {
        "03": {"energy": 0.14, "y": -0.15, "py": 0.0, "dt": 0.04, "n_stretches": 6} | LONG,
        "05": {"energy": 0.075, "dt": 1 / 32, "n_stretches": 2} | LONG,
        "08": {"oscillator_energy": 0.075, "n_stretches": 10, "n_seeds": 10},
    },
    "wrong-threshold": {"08": {"tolerance": 1e-2}},
    "hasty-twins": {"03": {}, "05": {}, "07": {}},
}
PATCHES = {
    "switched-correction": {"backward_convergence": with_switched_correction},
    "hasty-twins": dict.fromkeys(["forward_convergence", "backward_convergence"], with_hasty_twins),
}


def run_trial(trial, scale, notebooks, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for number, changes in (SOUND | FAULTY)[trial].items():
        if number not in notebooks:
            continue
        [path] = SHIPPED.glob(f"notebooks/{number}_*.py")
        notebook = read_notebook(path)
        at_scale = notebook.header["paper"] if scale == "paper" else {}
        values, _ = resolve(at_scale | SHORTENED.get(number, {}) | changes, notebook.parameters())
        overrides = "".join(f"{name} = {value!r}\n" for name, value in values.items())
        source = path.read_text("utf-8").replace("report = start(", f"{overrides}report = start(")
        script = folder / path.name
        script.write_text(source.replace("if as_in_paper:", "if True:"), "utf-8")
        with ExitStack() as stack:
            stack.enter_context(patch.dict(os.environ, CLVLIB_OUT=str(folder)))
            stack.enter_context(warnings.catch_warnings())
            stack.enter_context(redirect_stdout(stack.enter_context(open(f"{script}.log", "w"))))
            for name, spoil in PATCHES.get(trial, {}).items():
                stack.enter_context(patch.object(clvlib, name, spoil(getattr(clvlib, name))))
            runpy.run_path(str(script))


def compare(out):
    """Print the table, and return what is wrong with it, or None."""
    trials = [trial for trial in SOUND | FAULTY if (out / trial).is_dir()]
    table = defaultdict(dict)
    for trial in trials:
        for claim in read_reports(out / trial)[1]:
            table[claim["statement"]][trial] = claim["verdict"]
    print(*(f"{trial:<9}" for trial in trials), sep="  ")
    for statement, row in table.items():
        cells = [row.get(trial, "").ljust(max(9, len(trial))) for trial in trials]
        print(*cells, statement, sep="  ")
    sound = [{row.get(trial) for trial in SOUND} for row in table.values()]
    if any({"agrees", "differs"} <= verdicts for verdicts in sound):
        return "Two sound trials contradict each other."
    for trial in FAULTY:
        verdicts = {row[trial] for row in table.values() if trial in row}
        if verdicts and "differs" not in verdicts:
            return f"No claim notices the fault of {trial}."
    return None if table else "There are no claims to compare."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--scale", choices=["default", "paper"], default="default")
    parser.add_argument("--only", nargs="*", choices=[*SOUND, *FAULTY], default=[*SOUND, *FAULTY])
    parser.add_argument("--notebooks", nargs="+", choices=NOTEBOOKS, default=NOTEBOOKS)
    options = parser.parse_args()
    plt.switch_backend("agg")
    for trial in options.only:
        run_trial(trial, options.scale, options.notebooks, options.out / trial)
    sys.exit(compare(options.out))
