"""The syntax tree. Two nodes are equal if they say the same, wherever they stand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from bssdsl.language.source import Span


@dataclass(slots=True)
class Node:
    span: Span = field(compare=False, repr=False)


@dataclass(slots=True)
class Name(Node):
    """`size`, or with dots `bess.power`."""

    text: str


@dataclass(slots=True)
class NumberLiteral(Node):
    value: float
    unit: Name | None


@dataclass(slots=True)
class StringLiteral(Node):
    text: str


@dataclass(slots=True)
class DateLiteral(Node):
    text: str


@dataclass(slots=True)
class BooleanLiteral(Node):
    value: bool


@dataclass(slots=True)
class ListLiteral(Node):
    items: tuple[Node, ...]


@dataclass(slots=True)
class UnaryOperation(Node):
    operator: str
    operand: Node


@dataclass(slots=True)
class OperatorChain(Node):
    """Operands joined from left to right by operators of one rank. Flat, so a long sum is not a deep tree."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(slots=True)
class FieldNode(Node):
    """`name = value`, in a block or a call."""

    name: Name
    value: Node


@dataclass(slots=True)
class Call(Node):
    function: Name
    arguments: tuple[Node, ...]


@dataclass(slots=True)
class ErrorNode(Node):
    """A value whose syntax error has been reported."""


@dataclass(slots=True)
class UseStatement(Node):
    name: Name


@dataclass(slots=True)
class IncludeStatement(Node):
    path: StringLiteral


@dataclass(slots=True)
class ParamStatement(Node):
    name: Name
    value: Node


@dataclass(slots=True)
class BlockNode(Node):
    """`category name: kind { … }`, or `category { … }`. It is `damaged` if a line of it could not be read."""

    category: Name
    name: Name | None
    kind: Name | None
    fields: tuple[FieldNode, ...]
    has_errors: bool = False


@dataclass(slots=True)
class ExpectStatement(Node):
    left: Node
    comparison: Name
    right: Node
    tolerance: Node | None
    relative: bool


@dataclass(slots=True)
class SpecFile:
    """The statements that could be read, and the names that stood in those that could not."""

    statements: list[Node]
    failed_names: set[str]


def children(node: Node) -> tuple[Node, ...]:
    """The values directly inside a node."""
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


def walk(node: Node) -> Iterator[Node]:
    """The node and every value inside it, in the order written."""
    pending = [node]
    while pending:
        yield (current := pending.pop())
        pending.extend(reversed(children(current)))
