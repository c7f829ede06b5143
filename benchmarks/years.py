"""How time and memory grow with a project's years, on the merchant example at hourly steps.

python benchmarks/years.py
"""

import os
import subprocess
import sys

from bssdsl.files import shipped

YEARS = (5, 20, 80)


def measure(years: int) -> tuple[float, float]:
    """Solve in a process of its own, and return its CPU seconds and peak MB."""
    command = ["-m", "bssdsl", "solve", str(shipped("specs") / "merchant.bss"), "--set", f"life={years}"]
    process = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    runs = {years: measure(years) for years in YEARS}
    least_seconds, least_memory = runs[YEARS[0]]
    for years, (seconds, memory) in runs.items():
        print(
            f"{years} years: {seconds:.1f} s (ratio {seconds / least_seconds:.1f}), "
            f"{memory:.0f} MB (ratio {memory / least_memory:.2f})"
        )


if __name__ == "__main__":
    main()
