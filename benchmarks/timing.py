"""Timing side by side, and the Markdown tables that the docs carry."""

import platform
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from hdindep_gpu._util.machine import available_cores


def side_by_side(*functions: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each function's best time. They take turns, so that a busy moment falls on all alike."""
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for index, function in enumerate(functions):
            start = time.perf_counter()
            function()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows as they arrive."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def hardware() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{available_cores()} cores of {models[0] if models else platform.processor()}"
