"""The `clvlib` command."""

import argparse
import io
import sys
from pathlib import Path

from .. import __version__
from ..errors import ClvError


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # On Windows, a log file's encoding has no Δ.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from .sweeps.pool import unwinding_on_sigterm

        with unwinding_on_sigterm():
            _dispatch(options)
    except (ClvError, OSError) as error:
        print(f"clvlib {options.command}: {error}", file=sys.stderr)
        return 1
    except (KeyboardInterrupt, SystemExit):  # The second comes from SIGTERM.
        print("Interrupted. Finished runs are kept: repeat the command to go on.", file=sys.stderr)
        return 130
    return 0


def _dispatch(options: argparse.Namespace) -> None:
    from .book import archive, pairs, reproduce  # only now, so that --help is quick

    match options.command:
        case "reproduce":
            reproduce.reproduce(options.out, options.scale, options.jobs)
        case "sweep":
            _sweep(options)
        case "notebooks":
            for path in pairs.copy_notebooks(options.folder):
                print(f"Kept {path}, which differs from the shipped file")
            print(f"The notebooks are in {options.folder}. Run `jupyter lab` in that folder.")
        case "check":
            pairs.check_pairs(options.paths)
        case "refresh":
            pairs.refresh_pairs(options.paths, options.jobs)
        case "publish":
            archive.publish(options.run, options.docs)
        case "compare":
            archive.compare(options.run, options.docs)


def _sweep(options: argparse.Namespace) -> None:
    from .sweeps.sweep import run_sweep

    rows = run_sweep(
        options.file, options.out, jobs=options.jobs, scheduler=options.scheduler, progress=True
    )
    print(f"Wrote {options.out / 'summary.csv'}")

    def describe(some: list[dict], what: str, reason: str) -> str:
        first = f"The first, in {options.out / some[0]['folder']}: {some[0][reason]}"
        return f"{len(some)} of {len(rows)} runs {what}. {first}"

    if stopped := [row for row in rows if row["status"] == "stopped"]:
        print(describe(stopped, "stopped early", "stopped_because"))
    if failed := [row for row in rows if row["status"] == "failed"]:
        raise ClvError(describe(failed, "failed", "error"))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("clvlib", description="Covariant Lyapunov vector notebooks.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    reproduce = command("reproduce", "run the notebooks; write the book, figures and claims")
    reproduce.add_argument("--scale", choices=["default", "paper"], default="default")
    sweep = command("sweep", "run one notebook over a grid of parameters")
    sweep.add_argument("file", type=Path, help="the sweep, in YAML")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    notebooks = command(
        "notebooks", "copy the notebooks and the manual to a folder, replacing no file"
    )
    notebooks.add_argument("folder", type=Path)
    check = command("check", "check that each .ipynb is the executed form of its .py")
    refresh = command("refresh", "rebuild each executed .ipynb from its .py")
    publish = command("publish", "copy a paper-scale run's figures and claims into the docs")
    compare = command("compare", "say whether a paper-scale run matches the archive in the docs")
    for each in (publish, compare):
        each.add_argument("run", type=Path, help="the output folder of reproduce --scale paper")
        each.add_argument("docs", type=Path, help="the folder that holds reproduction.md")
    for each in (reproduce, sweep):
        each.add_argument("--out", type=Path, required=True, metavar="DIR", help="output folder")
    for each in (check, refresh):
        each.add_argument("paths", type=Path, nargs="+", help="notebooks, or folders of them")
    for each in (reproduce, sweep, refresh):
        each.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: cores)")
    return parser
