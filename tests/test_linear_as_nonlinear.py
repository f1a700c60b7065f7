"""Linear models that are written as nonlinear ones get the linear solver's answers."""

import numpy as np
import pytest

from tests.support import cases
from tests.support.draws import Draw
from tests.support.families import FAMILIES
from tests.support.mechanics import MACHINES, mass_matrix, transformed
from tests.support.rewritten import (
    as_hamiltonian,
    as_nonlinear,
    as_projected,
    with_feasible_start,
    with_linear_answer,
)
from tests.support.variants import rescaled, vary

IMPACTS = {case["name"]: case for case in cases.load(cases.FOLDER / "impacts.json")}
RELAYS = {case["name"]: case for case in cases.load(cases.FOLDER / "relays.json")}
MECHANICAL = [name for name, case in IMPACTS.items() if case["type"] == "MechanicalSystem"]


def is_generic(seed):
    """Without exact ties, the times of the switches are unique."""
    return seed % 2 == 1


@pytest.mark.parametrize("variant", ["plain", "units", "backward"])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", ["feedthrough", "degree_one", "relay", "bounded", "mixed"])
def test_general_system_agrees_up_to_the_first_jump(family, seed, variant):
    case = with_feasible_start(FAMILIES[family](seed))
    cases.check(as_nonlinear(vary(with_linear_answer(case, switches=is_generic(seed)), variant)))


@pytest.mark.parametrize("variant", ["plain", "units", "backward"])
@pytest.mark.parametrize("seed", [*range(16), 62])
def test_mixed_relative_degrees_agree_from_rest(seed, variant):
    """All pairs start in a tie, so those of a high degree are held and released without a jump."""
    case = FAMILIES["mixed"](seed)
    system = case["system"]
    system["E"] *= system["B"].any(axis=1, keepdims=True)  # inputs enter no earlier than u
    system["F"] *= system["D"].any(axis=1, keepdims=True)
    case["x0"] *= 0
    cases.check(as_nonlinear(vary(with_linear_answer(case, switches=is_generic(seed)), variant)))


@pytest.mark.parametrize("variant", ["plain", "units", "backward"])
@pytest.mark.parametrize("name", sorted({*RELAYS, "filippov_spiral"} - {"wardrop"}))
def test_relays_slide_and_accumulate(name, variant):
    cases.check(as_nonlinear(vary((RELAYS | IMPACTS)[name], variant)))


def test_mode_with_a_hidden_degree_stalls_and_keeps_the_run():
    """Wardrop's last mode has a singular D. A solution exists, so this must not be a deadlock."""
    solution, _ = cases.run(as_nonlinear(RELAYS["wardrop"]))
    assert solution.status == "stalled"
    assert solution.events.t[1] == pytest.approx(RELAYS["wardrop"]["switches"][0], rel=1e-13)
    assert solution.t_final == pytest.approx(RELAYS["wardrop"]["switches"][1], rel=1e-13)


def polyhedral_case(seed, redundant):
    """A linear field, projected on a polyhedron that holds the start."""
    draw = Draw("polyhedral", seed)
    n = draw.integer(2, 6)
    C, x0 = draw.full_row_rank(draw.integer(1, n), n), draw.start(n)
    slack = np.abs(draw.start(len(C)))
    if redundant:
        weights = np.vstack([np.eye(len(C)), 2 * np.eye(1, len(C)), np.ones(len(C))])
        C, slack = weights @ C, weights @ slack
    system = {"A": draw.oscillator(n), "B": C.T, "C": C, "E": draw.matrix(n, 1)}
    system["F"] = (slack - C @ x0)[:, None]
    case = {"type": "LinearSystem", "system": system, "inputs": [["constant", 1.0]]}
    return case | {"x0": x0, "t_span": [0.0, 8.0]}


@pytest.mark.parametrize("units", [False, True], ids=["plain", "units"])
@pytest.mark.parametrize("redundant", [False, True], ids=["independent", "redundant"])
@pytest.mark.parametrize("seed", range(10))
def test_projected_system_agrees(seed, redundant, units):
    case = polyhedral_case(seed, redundant)
    case = with_linear_answer(case, jumps=True, switches=is_generic(seed) and not redundant)
    if units:  # a projection is Euclidean, so all states share one unit
        rng, (k, n) = np.random.default_rng(seed), case["system"]["C"].shape
        x, y = 10.0 ** rng.uniform(-6, 6), 10.0 ** rng.uniform(-6, 6, k)
        case = rescaled(case, np.full(n, x), x**2 / y, y)
    cases.check(as_projected(case))


def machine(family, seed):
    """Return a mechanical system with fixed stops, and a start outside them."""
    draw = Draw(family, seed)
    if family in MACHINES:
        system, x0 = MACHINES[family](draw)
        return system | {"F": 0 * system["F"]}, x0
    linear = FAMILIES[family](seed)
    dof, x0 = len(linear["x0"]) // 2, linear["x0"]
    G, gap = linear["system"]["C"][:, :dof], linear["system"]["F"][:, 1]
    x0[:dof] *= (G @ x0[:dof] + gap >= 0).all()
    system = {"M": mass_matrix(draw, dof), "K": draw.definite(dof), "G": G, "gap": gap}
    system |= {"damping": np.zeros((dof, dof)), "force": draw.matrix(dof)}
    return system | {"E": draw.matrix(dof, 1), "F": np.zeros((len(G), 1))}, x0


def in_other_units(case, seed):
    rng, (contacts, dof) = np.random.default_rng(seed), case["system"]["G"].shape
    q, y, time = (10.0 ** rng.uniform(-6, 6, size) for size in (dof, contacts, None))
    x, [(_, amplitude, frequency)] = np.concatenate([q, q * time]), case["inputs"]
    changed = {name: case[name] / x for name in ("x0", "x", "scale")}
    changed |= {name: np.multiply(case[name], time) for name in ("t", "t_span")}
    changed["system"] = transformed(case["system"], np.diag(q), y, time)
    return case | changed | {"inputs": [["sine", amplitude, frequency / time]]}


@pytest.mark.parametrize("variant", ["plain", "units", "backward"])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", ["mechanical", "redundant", "bouncing", "shaken"])
def test_hamiltonian_system_agrees(family, seed, variant):
    system, x0 = machine(family, seed)
    case = {"type": "MechanicalSystem", "system": system, "inputs": [["sine", 1.0, 0.25]]}
    case |= {"x0": x0, "t_span": [0.0, -4.0 if variant == "backward" else 4.0]}
    case = with_linear_answer(case, jumps=True)
    case = as_hamiltonian(in_other_units(case, seed) if variant == "units" else case)
    solution, caught = cases.run(case)
    cases.check_ending(case, solution, caught)
    cases.check_samples(case, solution)


@pytest.mark.parametrize("name", MECHANICAL)
def test_impacts_and_their_accumulations(name):
    cases.check(as_hamiltonian(IMPACTS[name]))


def test_inelastic_impacts_accumulate():
    case = IMPACTS["rocking_rod"]
    B, C, E = (np.array(case["system"][name]) for name in "BCE")
    G = C[:, :2]
    M = G.T @ np.linalg.inv(B[2:])
    system = {"M": M, "K": np.zeros((2, 2)), "G": G, "E": M @ E[2:]}
    cases.check(as_hamiltonian(case | {"system": system}))
