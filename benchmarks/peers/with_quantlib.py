"""QuantLib 1.29: the American put by finite differences, with its default Douglas scheme.

The setting is "time steps x space points", such as "1600x400". The grid is QuantLib's own, which
is denser near the strike. The result is the price at the spot.
"""

import QuantLib as ql

from benchmarks.workloads import PUT


def american_put(data, setting):
    """Price the put of the workload."""
    steps, points = map(int, setting.split("x"))
    today, days = ql.Date(1, 1, 2021), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    spot = ql.QuoteHandle(ql.SimpleQuote(PUT["spot"]))
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, PUT["rate"], days))
    volatility = ql.BlackConstantVol(today, ql.NullCalendar(), PUT["volatility"], days)
    process = ql.BlackScholesProcess(spot, rate, ql.BlackVolTermStructureHandle(volatility))
    exercise = ql.AmericanExercise(today, today + round(365 * data["t_final"]))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, PUT["strike"]), exercise)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, points))
    return [option.NPV()]


SOLVERS = {"american_put": american_put}
