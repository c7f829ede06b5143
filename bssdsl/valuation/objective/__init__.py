"""Searches the frontier of cash flow against throughput for the best IRR, NPV or subsidy.

`search` is a cutting-plane method, which proves a bound. `scan` is a golden-section search over the cycle
cost, for where no bound can be proven.
"""
