"""The nodes of the abstract syntax tree. Equality ignores source positions."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from bssdsl.language.source import Span


@dataclass(slots=True)
class Node:
    """The base of all nodes. `span` is where the node stands in the source."""

    span: Span = field(compare=False, repr=False)


@dataclass(slots=True)
class Name(Node):
    """An identifier, plain as in `size` or dotted as in `bess.power`."""

    text: str


@dataclass(slots=True)
class NumberLiteral(Node):
    """A number and the unit straight after it, if any: `3 MWh`."""

    value: float
    unit: Name | None


@dataclass(slots=True)
class StringLiteral(Node):
    """Text in double quotes. `text` is without them."""

    text: str


@dataclass(slots=True)
class DateLiteral(Node):
    """An ISO 8601 date or local time, not yet checked against the calendar."""

    text: str


@dataclass(slots=True)
class BooleanLiteral(Node):
    """`true` or `false`."""

    value: bool


@dataclass(slots=True)
class ListLiteral(Node):
    """`[a, b, …]`."""

    items: tuple[Node, ...]


@dataclass(slots=True)
class UnaryOperation(Node):
    """A leading `+` or `-`."""

    operator: str
    operand: Node


@dataclass(slots=True)
class OperatorChain(Node):
    """Operands joined from left to right by operators of equal precedence.

    The chain is flat, so that a long sum does not become a deep tree.
    """

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(slots=True)
class FieldNode(Node):
    """`name = value`: a field of a block, or a named argument of a call."""

    name: Name
    value: Node


@dataclass(slots=True)
class Call(Node):
    """A function call. A named argument is a `FieldNode`."""

    function: Name
    arguments: tuple[Node, ...]


@dataclass(slots=True)
class ErrorNode(Node):
    """A placeholder for a value whose syntax error has been logged."""


@dataclass(slots=True)
class UseStatement(Node):
    """`use NAME`, which loads a plugin."""

    name: Name


@dataclass(slots=True)
class IncludeStatement(Node):
    """`include "PATH"`, which reads another spec file in its place."""

    path: StringLiteral


@dataclass(slots=True)
class ParamStatement(Node):
    """`param NAME = value`."""

    name: Name
    value: Node


@dataclass(slots=True)
class BlockNode(Node):
    """`category name: kind { … }`, or `category { … }`. Its span covers the heading only.

    `has_errors` means that error recovery may have dropped some of its fields.
    """

    category: Name
    name: Name | None
    kind: Name | None
    fields: tuple[FieldNode, ...]
    has_errors: bool = False


@dataclass(slots=True)
class ExpectStatement(Node):
    """`expect left >= right`, with an optional tolerance: `relative` for `within`, not for `+-`."""

    left: Node
    comparison: Name
    right: Node
    tolerance: Node | None
    relative: bool


@dataclass(slots=True)
class SpecFile:
    """A parsed file. `failed_names` holds the first words of each statement that failed to parse."""

    statements: list[Node]
    failed_names: set[str]


def children(node: Node) -> tuple[Node, ...]:
    """Return the fields and expressions directly inside a node."""
    match node:
        case ListLiteral(items=inner) | OperatorChain(operands=inner) | Call(arguments=inner):
            return inner
        case UnaryOperation(operand=only) | FieldNode(value=only) | ParamStatement(value=only):
            return (only,)
        case BlockNode():
            return node.fields
        case ExpectStatement():
            return (node.left, node.right, *([node.tolerance] if node.tolerance else []))
    return ()


def names_in(node: Node) -> list[str]:
    """List the names that a node refers to, each once, in source order."""
    return list(dict.fromkeys(each.text for each in walk(node) if isinstance(each, Name)))


def walk(node: Node) -> Iterator[Node]:
    """Yield the node and all its descendants, in source order."""
    pending = [node]
    while pending:
        yield (current := pending.pop())
        pending.extend(reversed(children(current)))
