"""Record the public surface of a checkout, by running it.

To pin a release, check it out beside this one and run

    python tests/release/record.py CHECKOUT tests/release/fixtures/VERSION

The tests hold every folder in `fixtures/`. They run this script on the working tree too, and compare.
Never edit a fixture, nor a spec that a fixture was recorded from: add another spec.
"""

import contextlib
import csv
import io
import json
import os
import re
import runpy
import shutil
import sqlite3
import sys
import tempfile
import textwrap
from pathlib import Path

SPECS = Path(__file__).resolve().parent / "specs"
# Lines that make a good spec fail, one for each exit code above zero.
FAULTY_SPECS = {
    "failed_expect.bss": "expect net < 0 EUR",
    "unknown_kind.bss": "asset other: no_such_kind {}",
    "infeasible.bss": "asset plant: load { power = 9 MW }\nasset connection: grid { import_limit = 1 MW }",
}


def main(checkout, out):
    checkout, out = Path(checkout).resolve(), Path(out).resolve()
    sys.path[:0] = [str(checkout), str(checkout / "plugins")]
    # The help is parsed, so it must be plain and wide. Nothing may reach a CI job's own summary.
    os.environ["COLUMNS"] = "120"
    for name in ("GITHUB_ACTIONS", "GITHUB_STEP_SUMMARY", "FORCE_COLOR"):
        os.environ.pop(name, None)
    import python_api

    import bssdsl

    if not Path(bssdsl.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} is not a checkout of bssdsl")
    out.mkdir(parents=True, exist_ok=True)
    # The specs are named by relative paths, so that no fixture holds a folder of the machine.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(SPECS, ".", dirs_exist_ok=True)
        surfaces = {
            "python": python_api.without_inherited(python_api.describe()),
            "returned": {name: python_api.attributes(each) for name, each in returned_objects().items()},
            "flags": flags(),
            "exit_codes": exit_codes(),
            "kinds": kinds(),
            "json_keys": json_keys(),
            "csv_columns": csv_columns(),
            "exported_names": exported_names(),
        }
        for name, surface in surfaces.items():
            (out / f"{name}.json").write_text(_compact(surface) + "\n", encoding="utf-8")
        output("solve steady.bss -q --json result.json")
        shutil.copy("result.json", out)
        (out / "sweep_state.sql").write_text(sql_dump("sweep.csv.state"), encoding="utf-8")


def run(command):
    """Run `python -m bssdsl` within this process, which spares the imports. Return its code and output."""
    sys.argv = ["bssdsl", *command.split()]
    stdout, stderr = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    code = 0
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        try:
            runpy.run_module("bssdsl", run_name="__main__")
        except SystemExit as stop:
            code = stop.code
    return code, stdout.buffer.getvalue().decode(), stderr.buffer.getvalue().decode()


def output(command):
    code, stdout, stderr = run(command)
    if code:
        sys.exit(f"`bssdsl {command}` exited with {code}:\n{stderr}")
    return stdout


def returned_objects():
    """The objects that the public functions hand out, by the expression that reaches each."""
    import bssdsl
    from bssdsl import plugin

    result = bssdsl.solve("steady.bss")
    # The studies take these through `**how`, so their signatures do not show them.
    how = {"plugins": (), "backend": "highs", "solver": None, "fast": True}
    comparison = bssdsl.compare("steady.bss", **how)
    sweep = bssdsl.sweep("steady.bss", **how)
    sensitivity = bssdsl.sensitivity("steady.bss", **how)
    break_even = bssdsl.sensitivity("steady.bss", break_even=["cell_price"])
    compiled = bssdsl.compile("site.bss")
    return {
        "solve().streams[name]": result.streams["market"],
        "solve().battery_only": result.battery_only,
        "solve().subsidy": result.subsidy,
        "solve().foresight": result.foresight,
        "solve().expectations[0]": result.expectations[0],
        "solve().inputs[0]": result.inputs[0],
        "solve().frontier[0]": bssdsl.solve("frontier.bss").frontier[0],
        "solve().years[0]": bssdsl.solve("years.bss").years[0],
        "solve().scenario.dispatch": result.scenario.dispatch,
        "solve().scenario.finance": result.scenario.finance,
        "compile()": compiled,
        "compile().program.row_groups[0]": compiled.program.row_groups[0],
        "compile().program.exclusions[0]": compiled.program.exclusions[0],
        "compare()": comparison,
        "compare().methods[0]": comparison.methods[0],
        "sweep()": sweep,
        "sweep().points[0]": sweep.points[0],
        "sensitivity()": sensitivity,
        "sensitivity().base": sensitivity.base,
        "sensitivity().swings[0]": sensitivity.swings[0],
        "sensitivity().swings[0].low": sensitivity.swings[0].low,
        "sensitivity().break_evens[0]": break_even.break_evens[0],
        "function(name)(call)": plugin.function("xx.call")(lambda context: None),
        "strategy(name)(run)": plugin.strategy("xx.run")(lambda scenario: None),
    }


def flags(command=""):
    """The flags in each command's help. `--flag=` takes a value, and `--flag=word` is one of its choices."""
    text, found = output(f"{command} --help"), []
    for usage in re.findall(r"^  (-\S.*?)(?:  |$)", text, re.MULTILINE):
        spellings = [spelling.split() for spelling in usage.split(", ")]
        value = "".join(spellings[-1][1:])
        choices = value[1:-1].split(",") if value.startswith("{") else []
        found += [f"{flag}{'=' * bool(value)}" for flag, *_ in spellings]
        found += [f"{spellings[-1][0]}={choice}" for choice in choices]
    listed = {f"bssdsl {command}".strip(): found}
    for subcommand in re.findall(r"^    ([a-z]+)(?:  |$)", text, re.MULTILINE):
        listed |= flags(f"{command} {subcommand}".strip())
    return listed


def exit_codes():
    for name, lines in FAULTY_SPECS.items():
        Path(name).write_text(f"{Path('forecast.bss').read_text()}\n{lines}\n")
    output("solve steady.bss -q --json small.json")
    output("solve steady.bss -q --json large.json --set size=2*MWh")
    commands = [
        *(f"solve {name}" for name in ("steady.bss", *FAULTY_SPECS, "missing.bss")),
        "solve steady.bss --no-such-flag",
        "no_such_command",
        "check steady.bss",
        "check unknown_kind.bss",
        "diff small.json small.json",
        "diff small.json large.json",
        "diff small.json missing.json",
    ]
    return {command: run(command)[0] for command in commands}


def kinds():
    """The fields of each kind and function. `field!` is required, and `field=word` is one of its choices."""
    found = {}
    for category, name in re.findall(r"^([a-z]+) +([\w.]+)  ", output("kinds"), re.MULTILINE):
        rows = re.findall(r"^  (\w+)  \((required|optional|default.*?)\) (.*)", output(f"kinds {name}"), re.M)
        fields = []
        for field, need, takes in rows:
            fields.append(field + "!" * (need == "required"))
            fields += [f"{field}={word}" for word in re.findall(r"`(\w+)`", takes)]
        found[f"{category} {name}"] = fields
    return found


def json_keys():
    commands = [
        *(f"solve {spec.name}" for spec in sorted(SPECS.glob("*.bss"))),
        "compare steady.bss",
        "sensitivity steady.bss -j 1",
        "sensitivity steady.bss -j 1 --break-even cell_price",
        "inspect prices.csv",
    ]
    return {command: _keys(json.loads(output(f"{command} --json -"))) for command in commands}


def _keys(value, path="", found=None):
    """The keys of every object in a JSON value, by the object's path. A list's items share one path."""
    found = {} if found is None else found
    if isinstance(value, dict) and value:
        found[path or "."] = list(dict.fromkeys([*found.get(path or ".", ()), *value]))
        for key, item in value.items():
            _keys(item, f"{path}.{key}", found)
    for item in value if isinstance(value, list) else ():
        _keys(item, f"{path}[]", found)
    return found


def csv_columns():
    commands = {
        "solve site.bss -q --schedule site.csv": "site.csv",
        "solve countries.bss -q --schedule countries.csv": "countries.csv",
        "sweep steady.bss -j 1 --out sweep.csv": "sweep.csv",
        "sweep steady.bss -j 1 --refine --out refined.csv": "refined.csv",
    }
    found = {}
    for command, name in commands.items():
        output(command)
        found[command] = next(csv.reader(Path(name).read_text(encoding="utf-8").splitlines()))
    return found


def exported_names():
    found = {}
    for spec in ("site.bss", "countries.bss"):
        for ending in ("lp", "mps", "gms"):
            command = f"export {spec} --out model.{ending}"
            output(command)
            found[command] = (_gams_names if ending == "gms" else _matrix_names)(f"model.{ending}")
    return found


def _matrix_names(path):
    """The names as a solver reads them. Those that differ only in their step share an entry."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(path) == highspy.HighsStatus.kError:
        sys.exit(f"HiGHS cannot read {path}")
    model, found = highs.getLp(), {}
    for side, names in (("columns", model.col_names_), ("rows", model.row_names_)):
        indices = {}
        for name in sorted(names):
            stem, bracket, index = name.partition("(")
            indices.setdefault(stem, []).append(bracket + index)
        found[side] = [stem + "".join(each) for stem, each in indices.items()]
    return found


def _gams_names(path):
    text = Path(path).read_text(encoding="utf-8")
    return {
        "columns": sorted(re.findall(r"^\w+ Variable (\w+)", text, re.MULTILINE)),
        "rows": sorted(re.findall(r"^Equation (\w+)", text, re.MULTILINE)),
    }


def sql_dump(path):
    """A SQLite file as a script. `iterdump` leaves out the two numbers in the file's header."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        header = [
            f"PRAGMA {name} = {database.execute(f'PRAGMA {name}').fetchone()[0]};"
            for name in ("application_id", "user_version")
        ]
        return "\n".join([*header, *database.iterdump(), ""])


def _compact(value, indent=""):
    """JSON with a line for each key, and with lists filled like text."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {_compact(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    text = json.dumps(value)
    if not isinstance(value, list) or len(text) < 80:
        return text
    # A line may break only between items, so the spaces within an item are hidden meanwhile.
    items = ", ".join(json.dumps(item).replace(" ", "\0") for item in value)
    lines = textwrap.wrap(items, 108 - len(inner), break_long_words=False, break_on_hyphens=False)
    return "[\n" + "".join(f"{inner}{line}\n" for line in lines).replace("\0", " ") + f"{indent}]"


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
