"""Run all the shipped notebooks, and gather their figures, data and claims."""

import json
import subprocess
import time
from collections.abc import Container
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path

from ...errors import ClvError, InputError
from ..files import SHIPPED, copy_file, workbook_beside, write_json, write_table
from ..in_notebook.report import read_reports
from ..notebooks import Notebook, read_notebook, shipped_sources
from ..sweeps.execution import NotebookRun
from ..sweeps.pool import open_run_folder
from ..sweeps.sweep import resolve
from .claims import COLUMNS
from .pages import build_book

MANIFEST = "reproduction.json"
CLAIMS = "claims.csv"
OWN_FILES = (CLAIMS, workbook_beside(Path(CLAIMS)).name, MANIFEST)


def reproduce(out: Path, scale: str = "default", jobs: int | None = None) -> None:
    """Write `out`/html, figures, data and claims.csv."""
    started, commit = time.monotonic(), _commit()
    runs = [_run_at(scale, read_notebook(path)) for path in shipped_sources()]
    if not runs:
        raise InputError(f"there are no notebooks in {SHIPPED / 'notebooks'}")
    with open_run_folder(out) as store:
        pending = sorted(store.pending(runs), key=lambda run: -run.notebook.cost)
        for run in runs:
            if run not in pending:
                print(store.outcome(run).describe(run.notebook.name), "(reused)")
        print(f"Running {len(pending)} of {len(runs)} notebooks at the {scale} scale", flush=True)
        with closing(store.execute(pending, jobs)) as ended:
            for run in ended:
                print(store.outcome(run).describe(run.notebook.name), flush=True)
        executed = [store.path(run) / f"{run.notebook.name}.ipynb" for run in runs]
        if failed := [
            f"{path} failed: {error}"
            for run, path in zip(runs, executed, strict=True)
            if (error := store.outcome(run).error)
        ]:
            _remove_gathered(out)  # It would pass for the result of this command.
            raise ClvError("\n".join(failed))

        files = _gather([path.parent for path in executed], out)
        claims = [claim for run in runs for claim in read_reports(store.path(run))[1]]
        write_table(out / CLAIMS, COLUMNS, claims)
        manifest = {
            "scale": scale,
            "commit": commit,
            "versions": store.versions,
            "notebooks": {
                run.notebook.name: {"parameters": run.parameters} | asdict(store.outcome(run))
                for run in runs
            },
            "claims": claims,
            "files": files,
        }
        write_json(out / MANIFEST, manifest)
        build_book(executed, claims, scale, out / "html", jobs)
    print(f"Finished in {time.monotonic() - started:.0f} s")
    print(f"Open {out / 'html' / 'index.html'}")


def _commit() -> str | None:
    """The commit of this checkout, followed by "-dirty" if its files have been edited."""
    if (SHIPPED / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with suppress(OSError, subprocess.CalledProcessError):
            done = subprocess.run(command, cwd=SHIPPED, capture_output=True, text=True, check=True)
            return done.stdout.strip()
    return None


def _run_at(scale: str, notebook: Notebook) -> NotebookRun:
    # Resolved at either scale, so that a slip in the header shows in the quick run.
    try:
        _, paper = resolve(notebook.header.get("paper", {}), notebook.parameters())
    except InputError as error:
        raise InputError(f"{notebook.path.name}: {error}") from None
    return NotebookRun(notebook, paper if scale == "paper" else {}, notebook.companions())


def _remove_gathered(out: Path, keep: Container[str] = ()) -> None:
    """Remove what an earlier run gathered, and nothing that a user keeps beside it."""
    with suppress(FileNotFoundError, ValueError):
        for name in [*json.loads((out / MANIFEST).read_bytes())["files"], *OWN_FILES]:
            if name not in keep and (out / name).resolve().is_relative_to(out.resolve()):
                (out / name).unlink(missing_ok=True)


def _gather(folders: list[Path], out: Path) -> list[str]:
    origins: dict[str, Path] = {}
    for folder in folders:
        for path in [*folder.glob("figures/*"), *folder.glob("data/**/*")]:
            name = path.relative_to(folder).as_posix()
            if path.is_file() and origins.setdefault(name, path) != path:
                raise ClvError(f"two notebooks write {name}: {origins[name]} and {path}")
    _remove_gathered(out, keep={*origins, *OWN_FILES})
    # Until it names a scale again, a half-replaced set of figures cannot be published.
    write_json(out / MANIFEST, {"files": sorted(origins)})
    for name, path in origins.items():
        copy_file(path, out / name)
    return sorted(origins)
