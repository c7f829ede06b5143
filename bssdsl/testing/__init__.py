"""A conformance suite for block kinds. It needs the extra `testing`."""

from bssdsl.testing.conformance import Conformance

__all__ = ["Conformance"]
