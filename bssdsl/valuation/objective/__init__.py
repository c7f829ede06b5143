"""The search for the cycle cost that gives the best IRR, NPV or subsidy."""
