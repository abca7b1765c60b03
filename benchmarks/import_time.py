"""What `import noisecurve` adds to importing NumPy. The target is 50 ms."""

import statistics
import subprocess
import sys

from common import print_table

RUNS = 15
PROGRAM = """
import time
start = time.perf_counter()
import numpy
middle = time.perf_counter()
import noisecurve
print(middle - start, time.perf_counter() - middle)
"""


def main() -> None:
    runs = [subprocess.check_output([sys.executable, "-c", PROGRAM]).split() for _ in range(RUNS)]
    columns = ([1e3 * float(seconds) for seconds in column] for column in zip(*runs, strict=True))
    names = ("numpy", "noisecurve, after numpy")
    print_table(
        ("import", "best, ms", "median, ms"),
        ((name, min(ms), statistics.median(ms)) for name, ms in zip(names, columns, strict=True)),
    )


if __name__ == "__main__":
    main()
