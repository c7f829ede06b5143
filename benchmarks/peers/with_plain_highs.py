"""Our own model of a spec, handed to HiGHS whole and cold, once or along the German study's frontier."""

import argparse
import json
import math
import time
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from bssdsl.dispatch.formulation import formulate
from bssdsl.solver.model import Program, with_binaries
from bssdsl.solver.model.expression import Floats
from bssdsl.spec import load


def solve(program: Program, options: dict[str, float]) -> tuple[Floats | None, bool]:
    """The best values that were found in time, and whether they are optimal."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.passModel(
        program.column_count,
        program.row_count,
        len(program.entry_value),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        program.offset,
        program.cost,
        program.column_lower,
        program.column_upper,
        program.row_lower,
        program.row_upper,
        program.row_start.astype(np.int32),
        program.entry_column.astype(np.int32),
        program.entry_value,
        program.integer.astype(np.int32),
    )
    highs.run()
    found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    return values, highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec")
    parser.add_argument("--points", type=int, default=1, help="solve this many points of the frontier")
    parser.add_argument(
        "--binaries", action="store_true", help="on every step; by default overlaps are allowed"
    )
    parser.add_argument("--devex", action="store_true", help="in place of HiGHS's default pricing")
    parser.add_argument("--seconds", type=float, default=math.inf, help="the limit of each solve")
    parser.add_argument("--total-seconds", type=float, default=math.inf, help="the limit of them all")
    args = parser.parse_args()
    deadline = time.monotonic() + args.total_seconds
    formulation = formulate(load(args.spec).scenario, capped=args.points > 1)
    program = with_binaries(formulation.program) if args.binaries else formulation.program
    pricing = {"simplex_dual_edge_weight_strategy": 1} if args.devex else {}
    points: list[dict[str, float]] = []
    finished = 0
    for step in reversed(range(args.points)):
        if (seconds := min(args.seconds, deadline - time.monotonic())) <= 0:
            break
        if points:
            limits = program.row_upper.copy()
            limits[formulation.cap_row] = points[0]["throughput"] * step / (args.points - 1)
            program = replace(program, row_upper=limits)
        values, optimal = solve(program, {"time_limit": seconds} | pricing)
        finished += optimal
        if values is not None:
            throughput = float(formulation.throughput.value(values).sum())
            points.append({"net": program.objective(values), "throughput": throughput})
        elif not points:
            break
    Path("result.json").write_text(json.dumps({"points": points, "finished": finished}))


if __name__ == "__main__":
    main()
