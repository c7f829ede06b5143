"""The API reference is generated from these classes' docstrings."""

import dataclasses

import pytest

from bssdsl.core.docstrings import attribute_docs
from bssdsl.plugin import Column, Periods, Reader, Table, TimeAxis


@pytest.mark.parametrize("cls", [TimeAxis, Periods, Table, Column, Reader])
def test_every_public_attribute_and_method_has_a_docstring(cls):
    fields = {field.name for field in dataclasses.fields(cls)}
    methods = {name for name in vars(cls) if not name.startswith("_")} - fields
    assert fields - set(attribute_docs(cls)) == set()
    assert {name for name in methods if not getattr(cls, name).__doc__} == set()
