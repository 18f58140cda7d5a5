"""How long a user waits for the command, from start to exit, and the memory that it takes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measure(folder: str, *arguments: str) -> tuple[float, float]:
    """Seconds, and the most memory in MB."""
    began = time.perf_counter()
    command = [str(Path(sys.executable).parent / "epipatch"), *arguments]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, env=os.environ | {"EPIPATCH_CACHE": folder}, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    study = "run", "two-patch", "--replicates"
    with tempfile.TemporaryDirectory() as folder:
        first = measure(folder, *study, "1000")[0]
        warm = statistics.median(measure(folder, *study, "1000")[0] for _ in range(5))
        print(f"epipatch --help: {statistics.median(measure(folder, '--help')[0] for _ in range(5)):.2f} s")
        print(f"1,000 runs of two-patch: {warm:.1f} s warm; the first time, {first - warm:.1f} s more for compiling")
        for replicates in (10**5, 10**6):
            seconds, memory = measure(folder, *study, str(replicates))
            print(f"{replicates:,} runs of two-patch: {seconds:.0f} s, {memory:.0f} MB")


if __name__ == "__main__":
    main()
