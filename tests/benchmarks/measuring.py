"""Timing, child processes and tables for the benchmarks."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


def best_seconds(
    *calls: Callable[[], Any], rounds: int = 5, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """The fastest time of each call. They take turns, so that a busy spell hits them all."""
    times = [[seconds(call, clock) for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def seconds(call: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> float:
    began = clock()
    call()
    return clock() - began


@contextmanager
def one_core() -> Iterator[None]:
    """Hold this process and its children to one core, where the system allows it."""
    cores = getattr(os, "sched_getaffinity", lambda _: None)(0)
    if cores:
        os.sched_setaffinity(0, [min(cores)])
    try:
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def output_of(*command: Any, env: dict[str, str] | None = None) -> str:
    arguments = [str(word) for word in command]
    return subprocess.run(arguments, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout


def table(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
