"""A plant of 1,000,000 USD that earns 200,000 USD a year and costs 30,000 USD to run."""

from tests.helpers import block
from tests.years.sites import DAY

RISING = [200_000 * 1.02**year for year in range(10)]


def plant(*more, income=None, years=10, finance=None, **fields):
    """`income` lists each year's, or is an expression."""
    income = income if isinstance(income, str) else f"by_year({income or [200_000]})"
    own = {"capacity": "100 kW", "profile": 1, "capex": "1_000_000 USD", "opex": "30_000 USD/year"} | fields
    return (
        DAY
        + block("asset plant: generator", curtail="false", **own)
        + block("revenue ppa: feed_in", price=f"{income} * USD / (876 MWh)")
        + block("finance", **{"years": years, "discount_rate": "8 %"} | (finance or {}))
        + "".join(more)
    )


def tax(name="tax", **fields):
    return block(f"finance {name}: income_tax", **{"rate": "25 %", "depreciation": "10 years"} | fields)


def loan(name="bank", **fields):
    return block(f"finance {name}: loan", **{"rate": "6 %", "years": 8, "share": "60 %"} | fields)


def grant(amount, name="aid"):
    return block(f"finance {name}: grant", amount=f"{amount!r} USD")


def credit(**fields):
    return block("finance itc: tax_credit", **{"share": "30 %"} | fields)


def column(result, name):
    return [getattr(year, name) for year in result.years]


TRADE_TAX = '''
from bssdsl.plugin import Financing, IncomeTax, Plugin, Share


class TradeTax(IncomeTax, kind="xx.trade_tax"):
    """A quarter of the interest is not deductible."""

    def taxable_income(self, accounts, depreciation):
        return super().taxable_income(accounts, depreciation) + accounts.total.interest / 4


class PropertyTax(Financing, kind="xx.property_tax"):
    """A yearly share of the investment."""

    step = "tax"
    rate: Share
    """That share."""

    def entries(self, accounts):
        return accounts.book(tax=[0] + [self.rate * accounts.capex[0]] * accounts.life)


plugin = Plugin("xx", kinds=[TradeTax, PropertyTax])
'''
