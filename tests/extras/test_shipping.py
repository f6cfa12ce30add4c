"""A worker gets the user's modules, and imports the installed ones, wherever those are kept."""

import importlib
import os
import subprocess
import sys
import sysconfig

import pytest

from clvlib.extras.scans.shipping import pickled

# Like NumPy, it cannot be copied. If it is taken for the user's own, no module is sent at all.
LIBRARY = """\
import threading
LOCK = threading.Lock()
def double(x):
    with LOCK:
        return 2 * x
"""
MODEL = """\
import dataclasses
from some_library import double
@dataclasses.dataclass
class Model:
    rate: int
    def __call__(self, x):
        return double(self.rate * x)
"""
needs_links = pytest.mark.skipif(os.name != "posix", reason="makes a symbolic link")


def on_a_cluster(top, monkeypatch):
    (folder := top / "apps/library/1.0/lib/python3/site-packages").mkdir(parents=True)
    return folder


def by_pip_with_a_target(top, monkeypatch):
    (record := top / "target/some_library-1.0.dist-info").mkdir(parents=True)
    (record / "RECORD").write_text("some_library.py,sha256=0,1\n")
    return record.parent


def through_a_link(top, monkeypatch):
    (top / "view").symlink_to(on_a_cluster(top, monkeypatch))
    return top / "view"


def under_homebrew(top, monkeypatch):
    """There, sysconfig names the standard library by a link, and its modules do not."""
    (top / "opt").symlink_to(sysconfig.get_path("stdlib"))
    monkeypatch.setattr(sysconfig, "get_path", lambda *_, **__: str(top / "opt"))
    return on_a_cluster(top, monkeypatch)


@pytest.mark.parametrize(
    "install",
    [
        on_a_cluster,
        by_pip_with_a_target,
        pytest.param(through_a_link, marks=needs_links),
        pytest.param(under_homebrew, marks=needs_links),
    ],
)
def test_a_worker_gets_a_module_that_it_cannot_import(install, tmp_path, monkeypatch, request):
    site = install(tmp_path, monkeypatch)
    (site / "some_library.py").write_text(LIBRARY)
    (home := tmp_path / "home").mkdir()
    (home / "some_model.py").write_text(MODEL)
    for folder, name in (site, "some_library"), (home, "some_model"):
        monkeypatch.syspath_prepend(folder)
        request.addfinalizer(lambda name=name: sys.modules.pop(name, None))
    sent = pickled(importlib.import_module("some_model").Model(3))

    worker = [sys.executable, "-c", "import pickle, sys; print(pickle.load(sys.stdin.buffer)(7))"]
    done = subprocess.run(worker, input=sent, capture_output=True, cwd=site)
    assert done.stdout.strip() == b"42", done.stderr
