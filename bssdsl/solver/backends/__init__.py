"""Solver back ends behind one interface, and the export of models to files."""
