"""Start a kernel of this Python in a given folder, watch it, and end it."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any

import psutil
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop


class Watch:
    """Follows a kernel's memory, and kills it at the time limit or on request."""

    def __init__(self, timeout: float | None, stop: Event) -> None:
        self.timeout, self.stop, self.finished = timeout, stop, Event()
        self.reason, self.peak_bytes = "", 0

    def follow(self, pid: int) -> None:
        started = time.monotonic()
        with suppress(psutil.Error):
            kernel = psutil.Process(pid)
            while not self.reason and not self.finished.wait(0.05):
                self.peak_bytes = max(self.peak_bytes, kernel.memory_info().rss)
                if self.stop.is_set():
                    self.reason = "not run: interrupted"
                elif self.timeout and time.monotonic() - started > self.timeout:
                    self.reason = f"timed out after {self.timeout:g} s"
            if self.reason:
                for process in [*kernel.children(recursive=True), kernel]:
                    with suppress(psutil.Error):
                        process.kill()


class _ThisPython(KernelSpecManager):
    """Another `python3` kernel may be installed, without this library or with another version."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        quiet = ["--HistoryManager.hist_file=:memory:", "--log-level=ERROR"]
        return KernelSpec(argv=argv + quiet, language="python")


@contextmanager
def kernel_manager(folder: Path, environment: dict[str, str], watch: Watch) -> Iterator[type]:
    """Yield a kernel manager class; papermill alone would change this whole process's folder."""

    class Manager(AsyncKernelManager):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.kernel_spec_manager = _ThisPython()
            self.connection_file = f"{private}/kernel.json"
            if os.name == "posix" and len(private) < 90:  # The limit on a socket's path is ~104.
                # Kernels that start together can pick the same TCP port.
                self.transport, self.ip = "ipc", f"{private}/k"
            await super().start_kernel(cwd=str(folder), env=environment, stdout=log, stderr=log)
            pid = self.provisioner.pid  # type: ignore[union-attr]
            Thread(target=watch.follow, args=[pid], daemon=True).start()

    with tempfile.TemporaryDirectory() as private, open(folder / "kernel.log", "wb") as log:
        try:
            yield Manager
        finally:
            watch.finished.set()
            ensure_event_loop().close()  # Jupyter leaves it open, and a Dask task gets a new one.
