"""Verdicts on random systems, against the enumeration of the RCP in 512 bits."""

import itertools
import warnings

import numpy as np
import pytest

import lcsys
from tests.support import cases, reference, variants
from tests.support.families import FAMILIES

INF = np.inf
BOUNDS = [(0, INF)] * 4 + [(-1, 1), (1, 2), (0, 1), (-INF, INF), (1, 1), (-INF, 0), (1, INF)]


def small_system(rng):
    """Draw small integers, which make ties, singular modes and ill-posed systems common."""
    n, k, m = rng.integers(1, 5), rng.integers(1, 4), rng.choice([0, 0, 1])

    def draw(rows, columns, density=0.6):
        return 1.0 * rng.integers(-2, 3, (rows, columns)) * (rng.random((rows, columns)) < density)

    B, C, D = draw(n, k, 0.8), draw(k, n, 0.8), draw(k, k) * rng.integers(2)
    if rng.random() < 0.4:
        C, D = B.T + draw(k, n, 0.1), D - D.T + np.diag(rng.integers(2, size=k))
    lower, upper = np.array(BOUNDS)[rng.integers(len(BOUNDS), size=k) * rng.integers(2)].T
    matrices = draw(n, n), B, C, D, draw(n, m), draw(k, m)
    return dict(zip("ABCDEF", matrices, strict=True)) | {"lower": lower, "upper": upper}


def enumerated(system, x0, inputs):
    """Return what is wrong at the start, if anything."""
    signals = [["constant", float(value)] for value in inputs]
    case = {"system": system, "x0": x0, "inputs": signals, "t_span": np.array([0.0, 2.0**-30])}
    run = reference.simulate(case)
    return "nonunique" if run.forks else None if run.status == "completed" else run.status


def simulated(system, witness):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = lcsys.simulate(system, (0, 1e-6), witness.x0, inputs=witness.inputs, throw=False)
    return "nonunique" if caught else run.status


def check_verdict(seed):
    rng = np.random.default_rng(seed)
    arrays = small_system(rng)
    system = lcsys.LinearSystem(**arrays)
    report = lcsys.analyze(system)
    if report.well_posed and report.autonomous:  # the reference skips singular modes
        for _ in range(6):
            x0, inputs = (1.0 * rng.integers(-1, 2, size) for size in (system.n, system.m))
            assert enumerated(arrays, x0, inputs) is None, seed
    if report.well_posed is False and np.isfinite(report.column_indices).all():
        assert simulated(system, report.witness) == report.witness.kind, seed
    modes = (I for r in range(system.k + 1) for I in itertools.combinations(range(system.k), r))
    assert report.singular_modes == tuple(I for I in modes if not system.mode(I).autonomous), seed
    assert report.well_posed is not None or system.k > 1, seed
    return report.well_posed


def test_verdicts_agree_with_enumeration_and_simulation():
    verdicts = [check_verdict(seed) for seed in range(80)]
    assert min(verdicts.count(True), verdicts.count(False)) > 20


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"redundant", "stiff_dynamics"}))
def test_units_and_coordinates_do_not_matter(family):
    for seed in range(2):
        changed = (variants.vary(FAMILIES[family](seed), v) for v in ("plain", "units", "dense"))
        reports = [lcsys.analyze(cases.build_system(case)) for case in changed]
        assert all(report.well_posed for report in reports)
        assert len({(r.jumps, r.row_indices, r.singular_modes) for r in reports}) == 1
        assert reports[0].passive == reports[2].passive


@pytest.mark.parametrize("seed", [1, 16, 22])
def test_a_network_with_lossless_parts_is_passive_in_any_coordinates(seed):
    case = variants.vary(FAMILIES["diodes"](seed), "dense")
    assert lcsys.analyze(cases.build_system(case)).passive
