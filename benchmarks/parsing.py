"""Reading a CSV file with the compiled conversion of short decimals, and with Arrow's alone."""

import argparse
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import hdindep_gpu as hd
from hdindep_gpu._read.grid import assembly

from .files import write_matrix
from .timing import hardware, print_table


def seconds(path: Path, compiled: bool) -> float:
    with patch.object(assembly, "parse_many", assembly.parse_many if compiled else assembly.parse):
        start = time.perf_counter()
        hd.read(path, x_header=True, progress=False)
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, default=100_000)
    p, n = parser.parse_args().variables, 500
    with tempfile.TemporaryDirectory() as folder:
        write_matrix(path := Path(folder, "rows.csv"), p, n, True)
        rounds = [(seconds(path, True), seconds(path, False)) for _ in range(4)]
    compiled, arrow = map(min, zip(*rounds, strict=True))
    print(f"{hardware()}\n\n{p:,} variables × {n} observations:\n")
    row = [f"{compiled:.2f} s", f"{arrow:.2f} s", f"{arrow / compiled:.2f}"]
    print_table(["Compiled", "Arrow alone", "Ratio"], [row])


if __name__ == "__main__":
    main()
