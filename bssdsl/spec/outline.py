"""Collects the declarations of a spec and its included files, before any value is evaluated."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from bssdsl.core.functions import Context
from bssdsl.errors import InputError
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog
from bssdsl.language.parser import parse
from bssdsl.language.source import MAX_SPEC_BYTES, Source, decode
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.values import TextValue

MAX_INCLUDE_DEPTH = 16
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet")

CATEGORIES = ("asset", "revenue", "tariff", "contract", "lifetime", "finance")
SETTINGS = ("time", "dispatch", "finance")
PRESET, SWEEP, RISK = "kind", "sweep", "risk"
# Their fields are params.
STUDIES = (SWEEP, RISK)


@dataclass
class SpecOutline:
    """The symbol table of a spec: its declarations by name, in the order written.

    The `SETTINGS` blocks have no name, and are listed under their category, such as `time`.
    """

    source: Source
    uses: dict[str, syntax.UseStatement] = field(default_factory=dict)
    params: dict[str, syntax.ParamStatement] = field(default_factory=dict)
    blocks: dict[str, syntax.BlockNode] = field(default_factory=dict)
    presets: dict[str, syntax.BlockNode] = field(default_factory=dict)
    studies: dict[str, syntax.BlockNode] = field(default_factory=dict)
    expects: list[syntax.ExpectStatement] = field(default_factory=list)
    # The names in declarations that were dropped for an error, and whether an included file was.
    failed_names: set[str] = field(default_factory=set)
    include_failed: bool = False

    @property
    def sweep(self) -> syntax.BlockNode | None:
        return self.studies.get(SWEEP)

    @property
    def has_failures(self) -> bool:
        """Whether any declaration or included file was dropped because of an error."""
        return self.include_failed or bool(self.failed_names)

    def explains_missing(self, name: str) -> bool:
        """Return whether a logged error may be the reason why `name` is not declared."""
        return self.include_failed or name in self.failed_names


def read_text(path: Path, context: Context) -> str:
    """Read and decode a spec file, and record it among the inputs."""
    if path.suffix.lower() in _DATA_SUFFIXES:
        raise InputError(
            f"{path} is a data file, not a spec", "a spec reads it with `series(…)`; try `bssdsl inspect`"
        )
    context.files.read(path, MAX_SPEC_BYTES)  # applies the size limit; `context.read` then hits the cache
    return decode(context.read(path), path)[0]


def read_outline(path: Path, text: str, context: Context, faults: DiagnosticLog) -> SpecOutline:
    """Parse `text` and the files that it includes, and collect their declarations."""
    if len(text) > MAX_SPEC_BYTES:
        raise InputError(
            f"{path} is longer than the limit of {MAX_SPEC_BYTES // 2**20} MiB",
            "read long data from a file with `series(…)`",
        )
    builder = _OutlineBuilder(SpecOutline(Source.of(path, text)), context, faults)
    builder.read(builder.outline.source)
    return builder.outline


class _OutlineBuilder:
    """Adds the statements of each file to an outline, following includes and checking for duplicates."""

    def __init__(self, outline: SpecOutline, context: Context, faults: DiagnosticLog) -> None:
        self.outline, self.context, self.faults = outline, context, faults
        self.open_files: list[str] = []
        self.seen: set[str] = set()

    def read(self, source: Source) -> None:
        file, log = self.context.files.once(("syntax", source.name, source.text), lambda: _parsed(source))
        for each in log.diagnostics:
            self.faults.add(each.message, each.span, each.hint)
        self.outline.failed_names |= file.failed_names
        self.outline.include_failed |= "include" in file.failed_names
        self.open_files.append(os.path.normpath(source.name))
        self.seen.add(self.open_files[-1])
        for statement in file.statements:
            with suppress(AlreadyReported):
                self._declare(statement)
        self.open_files.pop()

    def _declare(self, statement: syntax.Node) -> None:
        match statement:
            case syntax.IncludeStatement():
                self._include(statement.path)
            case syntax.UseStatement(name=name) if name.text not in self.outline.uses:
                self._check_name_is_free(name)
                self.outline.uses[name.text] = statement
            case syntax.ParamStatement(name=name):
                self._check_name_is_free(name)
                self.outline.params[name.text] = statement
            case syntax.ExpectStatement():
                self.outline.expects.append(statement)
            case syntax.BlockNode():
                try:
                    self._block(statement)
                except AlreadyReported:
                    self.outline.failed_names.add((statement.name or statement.category).text)

    def _include(self, written: syntax.StringLiteral) -> None:
        """Read an included file, unless it has been read before. An include cycle is an error."""
        path = TextValue(written.text, written.span.source.folder).path
        identity = os.path.normpath(path)
        if identity in self.open_files:
            cycle = [*self.open_files[self.open_files.index(identity) :], identity]
            raise self.faults.add(f"these files include each other: {' → '.join(cycle)}", written.span)
        if identity in self.seen:
            return
        try:
            with self.faults.at(written.span):
                if len(self.open_files) > MAX_INCLUDE_DEPTH:
                    raise InputError(f"includes are nested more than {MAX_INCLUDE_DEPTH} deep")
                text = read_text(path, self.context)
        except AlreadyReported:
            self.outline.include_failed = True
        else:
            self.read(Source.of(path, text))

    def _check_name_is_free(self, name: syntax.Name) -> None:
        """Refuse a name that is taken. Params, blocks and plugins in use share one namespace."""
        outline = self.outline
        for noun, taken in (("plugin", outline.uses), ("param", outline.params), ("block", outline.blocks)):
            if name.text in taken:
                hint = f"see {taken[name.text].span}; params, blocks and plugins in use cannot share a name"
                raise self.faults.add(f"`{name.text}` is already the name of a {noun}", name.span, hint)

    def _block(self, block: syntax.BlockNode) -> None:
        word, outline = block.category.text, self.outline
        self._check_heading(block)
        self._check_repeats(block)
        if block.name is None:
            if first := (outline.studies if word in STUDIES else outline.blocks).get(word):
                hint = f"the first is at {first.span}; join them, and make what differs a `param`"
                raise self.faults.add(f"there is a second `{word}` block", block.span, hint)
            if word in STUDIES:
                outline.studies[word] = block
            else:
                self._check_name_is_free(block.category)
                outline.blocks[word] = block
        elif word == PRESET:
            if first := outline.presets.get(block.name.text):
                message = f"`{block.name.text}` is already the name of a kind"
                raise self.faults.add(message, block.name.span, f"see {first.span}")
            outline.presets[block.name.text] = block
        elif block.name.text in SETTINGS:
            raise self.faults.add(f"`{block.name.text}` is taken", block.name.span, "choose another name")
        else:
            self._check_name_is_free(block.name)
            outline.blocks[block.name.text] = block

    def _check_heading(self, block: syntax.BlockNode) -> None:
        word, named, unnamed = block.category.text, (*CATEGORIES, PRESET), (*SETTINGS, *STUDIES)
        if word not in (*named, *unnamed):
            choices = named if block.name else unnamed
            self.outline.failed_names.update(() if block.name else unnamed)
            otherwise = "" if block.name else f", or write it like `asset NAME: {word} {{`"
            hint = (
                did_you_mean(word, dict.fromkeys((*choices, *named)))
                or f"choose {listed(choices)}{otherwise}"
            )
            raise self.faults.add(f"there is no block `{word}`", block.category.span, hint)
        if word in named and word not in unnamed and not block.name:
            hint = f"write `{word} NAME: KIND {{`"
            raise self.faults.add(f"`{word}` needs a name and a kind", block.span, hint)
        if word in unnamed and block.name and (word not in named or (block.kind and block.kind.text == word)):
            self.outline.failed_names.add(word)
            raise self.faults.add(f"`{word}` takes no name or kind", block.span, f"write `{word} {{`")

    def _check_repeats(self, block: syntax.BlockNode) -> None:
        first: dict[str, syntax.FieldNode] = {}
        for each in block.fields:
            if first.setdefault(each.name.text, each) is not each:
                hint = f"it is first set at {first[each.name.text].span}; keep one"
                self.faults.add(f"`{each.name.text}` is set twice", each.name.span, hint)


def _parsed(source: Source) -> tuple[syntax.SpecFile, DiagnosticLog]:
    faults = DiagnosticLog()
    return parse(source, faults), faults
