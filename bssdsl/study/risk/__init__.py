"""Risk analysis: draws the uncertain params of a spec, values each draw, and gives the quantiles."""
