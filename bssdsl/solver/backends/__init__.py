"""The solvers, one a file, behind one interface; and file export."""
