"""How long a user waits for the command, from start to exit."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds(folder: str, *arguments: str) -> float:
    began = time.perf_counter()
    command = [str(Path(sys.executable).parent / "epipatch"), *arguments]
    subprocess.run(command, cwd=folder, env=os.environ | {"EPIPATCH_CACHE": folder}, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    study = "run", "two-patch", "--replicates", "1000"
    with tempfile.TemporaryDirectory() as folder:
        first = seconds(folder, *study)
        warm = statistics.median(seconds(folder, *study) for _ in range(5))
        print(f"epipatch --help: {statistics.median(seconds(folder, '--help') for _ in range(5)):.2f} s")
    print(f"1,000 runs of two-patch: {warm:.1f} s warm; {first:.1f} s the first time, {first - warm:.1f} s compiling")


if __name__ == "__main__":
    main()
