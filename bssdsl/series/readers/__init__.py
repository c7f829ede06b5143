"""Reads data files, however they were saved, into values over intervals of time."""
