"""Reads the small part of the GAMS language that we write, and solves it with SciPy's HiGHS.

It shares no code with the package, so it checks what GAMS would be handed. It is not GAMS:
it follows the language's manual, and cannot show that GAMS accepts the same text.
"""

import math
import re
from collections import Counter

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

TOKEN = re.compile(r"=[elg]=|\.\.|\d+\.?\d*(?:e[+-]?\d+)?|\w+(?:\.(?:lo|up))?|\S")
BOUNDS = {"free": (-math.inf, math.inf), "binary": (0, 1), "integer": (0, math.inf)}
ONE = None  # the key of the constant in a linear expression


class Reader:
    def __init__(self):
        self.sets, self.parameters, self.variables, self.equations = {}, {}, {}, {}
        self.domains, self.options = {}, {}
        self.levels, self.marginals = {}, {}
        self.status = self.objective = None

    def run(self, text):
        code = "\n".join(line for line in text.splitlines() if not line.startswith(("*", "$")))
        for statement in code.split(";"):
            if statement.strip():
                self.statement(" ".join(statement.split()).lower())
        return self

    def statement(self, text):
        name, domain, data = r"([a-z]\w{0,62})", r"(?:\(([\w*, ]+)\))?", r"(?: /(.*)/)?"
        if found := re.fullmatch(rf"(set|parameter|equation|(\w+) variable) {name}{domain}{data}", text):
            self.declare(*found.groups())
        elif found := re.fullmatch(rf"alias ?\({name}, ?{name}\)", text):
            assert found[2] not in self.domains
            self.sets[found[2]], self.domains[found[2]] = self.sets[found[1]], []
        elif found := re.fullmatch(rf"{name}\.(lo|up)\({name}\) = (.*)", text):
            value = self.parse(found[4])
            for label in self.sets[found[3]]:
                self.variables[found[1]][found[2]][label,] = value({found[3]: label})[ONE]
        elif found := re.fullmatch(rf"{name}{domain} ?(?:\$(.*?))?\.\.(.*)=([elg])=(.*)", text):
            assert found[1] in self.equations
            where, left, right = (self.parse(part) for part in (found[3] or "1", found[4], found[6]))
            self.equations[found[1]] = found[2], where, left, found[5], right
        elif found := re.fullmatch(r"model \w+ / (.*) /", text):
            self.chosen = list(self.equations) if found[1] == "all" else found[1].split(",")
        elif found := re.fullmatch(r"solve \w+ using (lp|mip) max(?:imizing)? (\w+)", text):
            self.solve(found[1], found[2])
        elif found := re.fullmatch(r"\w+\.(\w+) = (\S+)", text):
            self.options[found[1]] = found[2]
        else:
            assert text.startswith(("option ", "display ")), text

    def declare(self, what, kind, name, domain, data):
        assert name not in self.domains or (what == "parameter" and not self.parameters[name]), name
        self.domains[name] = re.findall(r"\w+", domain or "")
        words = (data or "").split()
        if what == "set":
            ends = [re.fullmatch(r"([a-z]+)(\d+)", end) for end in words[0].split("*")] if words else []
            numbers = range(int(ends[0][2]), int(ends[-1][2]) + 1) if ends else ()
            self.sets[name] = [f"{ends[0][1]}{number}" for number in numbers]
        elif what == "parameter":
            keys = [tuple(key.split(".")) for key in words[::2]]
            self.load(name, keys, map(float, words[1::2]))
        elif what == "equation":
            self.equations[name] = None
        else:
            self.variables[name] = {"kind": kind, "lo": {}, "up": {}}

    def load(self, name, keys, values):
        assert len(set(keys)) == len(keys)
        for place, domain in enumerate(self.domains[name]):
            assert {key[place] for key in keys} <= set(self.sets[domain])
        self.parameters[name] = dict(zip(keys, values, strict=True))

    def parse(self, text):
        """A function from the controlling sets' labels to {(variable, labels) or ONE: weight}."""
        self.tokens = TOKEN.findall(text)[::-1]
        parsed = self.terms()
        assert not self.tokens, text
        return parsed

    def take(self, *tokens):
        return self.tokens.pop() if self.tokens and self.tokens[-1] in tokens else None

    def terms(self):
        signed = [(self.take("+", "-"), self.product())]
        while sign := self.take("+", "-"):
            signed.append((sign, self.product()))
        return lambda at: added(scaled(term(at), -1 if sign == "-" else 1) for sign, term in signed)

    def product(self):
        left = self.atom()
        if not self.take("*"):
            return left
        right = self.product()
        return lambda at: multiplied(left(at), right(at))

    def atom(self):
        word = self.tokens.pop()
        if word == "(":
            inner = self.terms()
            assert self.take(")")
            return inner
        if word == "sum":
            return self.sum()
        if word[0].isdigit() or word == "inf":
            return lambda at: {ONE: float(word)}
        return self.reference(word)

    def sum(self):
        assert self.take("(")
        index = self.tokens.pop()
        where = self.atom() if self.take("$") else lambda at: {ONE: 1}
        assert self.take(",")
        body = self.terms()
        assert self.take(")")

        def evaluate(at):
            assert index not in at, f"{index} is under control already"
            inside = ({**at, index: label} for label in self.sets[index])
            return added(body(each) for each in inside if where(each)[ONE])

        return evaluate

    def reference(self, name):
        indices = []
        while self.take("," if indices else "("):
            index, sign = self.tokens.pop(), self.take("+", "-")
            indices.append((index, int(sign + self.tokens.pop()) if sign else 0))
        assert not indices or self.take(")")
        for (index, _), domain in zip(indices, self.domains[name], strict=True):
            assert self.sets[index] is self.sets[domain], f"{name} is not over {index}"

        def evaluate(at):
            key = tuple(self.shifted(index, at[index], shift) for index, shift in indices)
            if name in self.parameters:
                return {ONE: self.parameters[name].get(key, 0.0)}
            return {} if None in key else {(name, key): 1.0}

        return evaluate

    def shifted(self, index, label, shift):
        place = self.sets[index].index(label) + shift if shift else None
        return (
            label
            if place is None
            else self.sets[index][place]
            if 0 <= place < len(self.sets[index])
            else None
        )

    def rows(self):
        for name in self.chosen:
            index, where, left, sense, right = self.equations[name]
            for key in [(label,) for label in self.sets[index]] if index else [()]:
                at = {index: key[0]} if index else {}
                if where(at)[ONE]:
                    yield (name, key), sense, added([left(at), scaled(right(at), -1)])

    def bounds(self, name, key):
        variable = self.variables[name]
        lower, upper = BOUNDS[variable["kind"]]
        lower, upper = variable["lo"].get(key, lower), variable["up"].get(key, upper)
        assert lower <= upper
        assert variable["kind"] == "free" or all(math.isinf(b) or b == round(b) for b in (lower, upper))
        return lower, upper

    def solve(self, problem, objective):
        rows = list(self.rows())
        used = (key for _, _, row in rows for key, weight in row.items() if key is not ONE and weight)
        columns = {key: number for number, key in enumerate(dict.fromkeys(used))}
        whole = [self.variables[name]["kind"] != "free" for name, _ in columns]
        assert problem == "mip" or not any(whole)
        equal = [row for row in rows if row[1] == "e"]
        other = [(name, sense, scaled(row, FLIP[sense])) for name, sense, row in rows if sense != "e"]
        found = linprog(
            [-float(key == (objective, ())) for key in columns],
            *matrix(other, columns),
            *matrix(equal, columns),
            bounds=[self.bounds(*key) for key in columns],
            integrality=whole,
            options={"mip_rel_gap": 0},
        )
        self.status = {0: "optimal", 2: "infeasible", 3: "unbounded", 4: "either"}[found.status]
        if self.status == "optimal":
            self.objective, self.levels = -found.fun, dict(zip(columns, found.x, strict=True))
            duals = [] if any(whole) else [*found.ineqlin.marginals, *found.eqlin.marginals]
            # A marginal is the objective's change as the right side rises by one.
            for (name, sense, _), dual in zip(other + equal, duals, strict=False):
                self.marginals[name] = -dual * FLIP[sense]


FLIP = {"l": 1, "e": 1, "g": -1}


def matrix(rows, columns):
    cells = [
        (weight, number, columns[key])
        for number, (_, _, row) in enumerate(rows)
        for key, weight in row.items()
        if key is not ONE and weight
    ]
    weights, down, across = np.array(cells).reshape(-1, 3).T
    built = coo_array((weights, (down.astype(int), across.astype(int))), (len(rows), len(columns)))
    return built, [-row.get(ONE, 0.0) for _, _, row in rows]


def scaled(linear, factor):
    return {key: weight * factor for key, weight in linear.items()}


def added(parts):
    result = Counter()
    for part in parts:
        result.update(part)
    return result


def multiplied(left, right):
    assert set(left) == {ONE}, "a coefficient comes first"
    return scaled(right, left[ONE])
