"""What is asked of the analyses and solvers. Each check tells whether it got a full answer."""

import numpy as np
from scipy import sparse

import lcsys
from tests.harden.models import units
from tests.harden.runs import EXACT, MAX_RESIDUAL, audit, simulate
from tests.support import lcps
from tests.support.cases import require


def analysis(model, draw):
    report = lcsys.analyze(model.system)
    require(str(report), "nothing is printed")
    if report.well_posed and model.t_span[0] < model.t_span[1]:
        status = simulate(model, method=EXACT).status
        require(status not in ("deadlock", "jump_cycle"), f"well-posed, but ends in {status}")
    return report.well_posed is not None


def mode(model, draw):
    system = model.system
    found = system.mode([i for i in range(system.k) if draw.chance(0.5)])
    if found.autonomous:
        dimension = found.consistent.shape[1] + found.jump_space.shape[1]
        require(dimension == system.n, "V and T of an autonomous mode are not complementary")
        require(np.isfinite(found.dynamics).all(), "the dynamics are not finite")
    return found.autonomous


def rcp(model, draw):
    solutions = lcsys.solve_rcp(model.system, model.x0, inputs=model.inputs)
    require(all(map(repr, solutions)), "nothing is printed")
    return bool(solutions)


def dcp(model, draw):
    inputs = model.inputs and [1.0] * len(model.inputs)
    found = lcsys.solve_dcp(model.system, model.x0, draw.integer(0, 4), inputs=inputs)
    pairs = sorted([*found.active, *found.inactive, *found.undecided])
    require(pairs == list(range(model.system.k)), "the index sets do not divide the pairs")
    return True


def equilibrium(model, draw):
    inputs = model.inputs and [1.0] * len(model.inputs)
    found = lcsys.equilibrium(model.system, model.x0, inputs=inputs)
    require(found.residual <= MAX_RESIDUAL, f"found with a residual of {found.residual:.2g}")
    return True


def orbit(model, draw):
    inputs = [lcsys.signals.sine(2, 1 / model.duration)]
    options = {"period": model.duration, "inputs": inputs, "max_iterations": 10}
    return audit(lcsys.periodic_orbit(model.system, model.x0, **options).solution)


def bvp(model, draw):
    """Give some states at the start, and the others at the end of a run."""
    planted, early = simulate(model, method=EXACT), draw.rng.random(len(model.x0)) < 0.5
    if not planted.success:
        return False

    def boundary(start, end):
        return early * (start - model.x0) + ~early * (end - planted.x_final)

    return audit(lcsys.solve_bvp(model.system, model.t_span, boundary, inputs=model.inputs))


def planted_lcp(draw):
    kind, n, decades = draw.choice(lcps.KINDS), draw.integer(1, 30), draw.choice([0, 3, 8])
    problem = lcps.planted(draw.rng, kind, n, boxed=draw.chance(0.5), decades=decades)
    require(check_lcp(*problem), "a planted solution is not found")
    return True


def sparse_lcp(draw):
    kind, n = draw.choice(["integer", "blocks"]), draw.integer(30, 250)
    M, *rest = lcps.planted(draw.rng, kind, n, boxed=draw.chance(0.5), decades=draw.choice([0, 3]))
    require(check_lcp(M, *rest, form=sparse.csr_array), "a planted solution is not found")
    return True


def wild_problem(draw, most):
    n = draw.integer(0, most)
    rows, columns = units(draw, n, n)
    upper = draw.rng.choice([1, np.inf, np.inf], n) / columns
    return rows[:, None] * draw.matrix(n, n) * columns, rows * draw.matrix(n), 0, upper


def wild_lcp(draw):
    return check_lcp(*wild_problem(draw, 10))


def enumerated_lcp(draw):
    M, q, lower, upper = wild_problem(draw, 6)
    solutions = lcsys.enumerate_lcp(M, q, lower=lower, upper=upper)
    for solution in solutions:
        check_solution(M, q, solution.z, lower, upper)
    require(solutions or not check_lcp(M, q, lower, upper), "enumeration misses a solution")
    return bool(solutions)


def p_matrix(draw):
    M, q, lower, upper = wild_problem(draw, 6)
    if draw.chance(0.5):
        rows, columns = units(draw, len(q) + 1, len(q) + 1)
        M, q, upper = rows[:, None] * draw.p_matrix(len(rows)) * columns, -rows, np.inf
        require(lcsys.matrices.is_p_matrix(M), "a P-matrix is not recognised")
    if lcsys.matrices.is_p_matrix(M):
        require(check_lcp(M, q, lower, upper), "the problem of a P-matrix is not solved")
    return True


def check_lcp(M, q, lower, upper, form=np.asarray):
    result = lcsys.solve_lcp(form(M), q, lower=lower, upper=upper, throw=False)
    if result.success:
        check_solution(M, q, result.z, lower, upper)
    return result.success


def check_solution(M, q, z, lower, upper):
    violation = lcps.violation(M, q, z, lower, upper)
    require(violation <= MAX_RESIDUAL, f"solved with a violation of {violation:.2g}")
