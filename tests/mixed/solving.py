"""Solving a mixed spec, and how far two solves of it may differ."""

from hypothesis import reject

from bssdsl.errors import AuditError, BssError
from tests.helpers import solve_text

# A solve may stop 0.001 short. Two are compared, and a day is scaled to a year.
CLOSE_A_YEAR = 0.003 * 365


def attempt(solve, *arguments, **options):
    """The result, or None where the spec is refused with a message."""
    try:
        return solve(*arguments, **options)
    except AuditError:
        raise
    except BssError as error:
        assert error.message
        return None


def solved(text, **options):
    return attempt(solve_text, text, **options) or reject()


def codes(result):
    return {warning.code for warning in result.warnings}


def objective_a_year(result, scenario=None):
    """What the first year's solve makes best: all blocks' money, less the cycle cost."""
    scenario = scenario or result.plan.scenario
    plan = result.plan.under(scenario)
    cycles = sum(float(b.throughput(plan).sum()) for b in scenario.blocks if b.kind == "battery")
    money = sum(scenario.weighted_sums(plan.income()).values())
    return (money - scenario.dispatch.cycle_cost * cycles) / scenario.time.years


def unproven_a_year(*results):
    """The gap is a share of the gain, which wear can make small beside the money that changes hands."""
    gaps = [result.scenario.dispatch.gap + (result.gap or 0.0) for result in results]
    sizes = [abs(each.net - (each.baseline_net or 0.0)) / each.scenario.time.years for each in results]
    wear = max(abs(objective_a_year(each) - each.net / each.scenario.time.years) for each in results)
    return CLOSE_A_YEAR + sum(gaps) * (max(sizes) + wear)
