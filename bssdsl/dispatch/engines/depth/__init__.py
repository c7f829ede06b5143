"""Schedules under wear by depth of discharge, whose exact model is too hard a MILP for a long horizon."""

from bssdsl.dispatch.engines.depth.search import DepthSearch

__all__ = ["DepthSearch"]
