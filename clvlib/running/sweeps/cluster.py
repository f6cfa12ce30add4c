"""Send runs to a Dask cluster, and bring their files back over the network."""

import tempfile
from collections.abc import Generator, Sequence
from pathlib import Path

from clvlib.errors import ClvError
from clvlib.running.sweeps.execution import NotebookRun, Outcome, execute, library_versions
from clvlib.running.sweeps.run_folder import RunFolder


def execute_on_cluster(
    runs: Sequence[NotebookRun], store: RunFolder, address: str
) -> Generator[NotebookRun, None, None]:
    """Yield each run as it ends. Dask moves the runs of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise ClvError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClvError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = {
            client.submit(_execute_on_worker, run, store.versions, pure=False): run for run in runs
        }
        for future in distributed.as_completed(list(futures), loop=client.loop):
            run = futures.pop(future)
            with store.writing(run) as folder:
                try:
                    files = future.result()
                except Exception as error:  # A lost scheduler, or a run that kills each worker.
                    Outcome(f"{type(error).__name__}: {error}").save(folder)
                else:
                    for name, content in files.items():
                        (folder / name).parent.mkdir(parents=True, exist_ok=True)
                        (folder / name).write_bytes(content)
            future.release()
            yield run


def _execute_on_worker(run: NotebookRun, expected: dict[str, str]) -> dict[str, bytes]:
    found = library_versions()
    if differences := [
        f"{name} is {found.get(name)}, not {wanted}"
        for name, wanted in expected.items()
        if found.get(name) != wanted
    ]:
        raise ClvError(f"on the worker, {'; '.join(differences)}. Install the same versions there")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        execute(run, folder)
        return {
            path.relative_to(folder).as_posix(): path.read_bytes()
            for path in folder.rglob("*")
            if path.is_file()
        }
