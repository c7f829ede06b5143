"""The CPU time of 1,000 risk draws over three price curves, against three solves of the merchant example.

python benchmarks/draws.py
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import bssdsl
from bssdsl.files import shipped

STEPS = {"1 h": "day_ahead", "15 min": "intraday"}


def seconds(call: Callable[[], object]) -> float:
    before = time.process_time()
    call()
    return time.process_time() - before


def main() -> None:
    text = (shipped("specs") / "merchant.bss").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for step, prices in STEPS.items():
            path = Path(folder, "merchant.bss")
            changed = text.replace("step = 1 h", f"step = {step}").replace('"day_ahead"', f'"{prices}"')
            path.write_text(changed, encoding="utf-8")
            solves = sum(
                seconds(partial(bssdsl.solve, path, {"curve": name})) for name in ("low", "central", "high")
            )
            draws = seconds(partial(bssdsl.risk, path, draws=1000))
            print(
                f"{step}: three solves {solves:.1f} s, 1,000 draws {draws:.1f} s, ratio {draws / solves:.2f}"
            )


if __name__ == "__main__":
    main()
