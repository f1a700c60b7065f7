"""Other descriptions of the same linear case: ``VARIANTS[name](case, rng)``.

Each maps the answer too, where the case holds one.
"""

import zlib

import numpy as np


def arrays(case):
    """Return A, B, C, D, E, F, lower and upper of a case in full, by name."""
    given = {name: np.array(value, dtype=float) for name, value in case["system"].items()}
    (n, k), m = given["B"].shape, len(case["inputs"])
    zeros = {"D": np.zeros((k, k)), "E": np.zeros((n, m)), "F": np.zeros((k, m))}
    lower, upper = given.get("lower", 0.0), given.get("upper", np.inf)
    return zeros | given | {"lower": np.full(k, lower), "upper": np.full(k, upper)}


def _changed(case, maps, **fields):
    """Replace `fields`, and apply each of `maps` to its field if the case has it."""
    mapped = {
        name: function(np.array(case[name], dtype=float))
        for name, function in maps.items()
        if name in case and np.size(case[name])
    }
    kept = {name: value for name, value in case.items() if name != "impulses"}
    return kept | mapped | fields


def _retimed_signal(signal, factor):
    match signal:
        case ["sine", amplitude, frequency]:
            return ["sine", amplitude * np.sign(factor), frequency / abs(factor)]
        case ["piecewise_linear", times, values]:
            order = slice(None, None, 1 if factor > 0 else -1)
            return ["piecewise_linear", [t * factor for t in times[order]], values[order]]
        case ["constant", _]:
            return signal
    raise ValueError(f"unknown signal {signal}")


def retimed(case, factor):
    """Let what happened at t happen at `factor` * t."""
    system = arrays(case)
    system |= {name: system[name] / factor for name in "ABE"}
    maps = dict.fromkeys(["t", "t_span", "switches", "zeno", "deadlock"], lambda t: t * factor)
    inputs = [_retimed_signal(signal, factor) for signal in case["inputs"]]
    return _changed(case, maps, system=system, inputs=inputs)


def rescaled(case, x, u, y):
    """Multiply the components of x, u and y by the given positive factors."""
    old = arrays(case)
    system = {
        "A": x[:, None] * old["A"] / x,
        "B": x[:, None] * old["B"] / u,
        "C": y[:, None] * old["C"] / x,
        "D": y[:, None] * old["D"] / u,
        "E": x[:, None] * old["E"],
        "F": y[:, None] * old["F"],
        "lower": u * old["lower"],
        "upper": u * old["upper"],
    }
    maps = dict.fromkeys(["x0", "x", "scale"], lambda values: values * x)
    return _changed(case, maps | {"u": lambda values: values * u}, system=system)


def plain(case, rng):
    return case


def units(case, rng):
    n, k = np.shape(case["system"]["B"])
    x, u, y, time = (10.0 ** rng.uniform(-6, 6, size) for size in (n, k, k, None))
    return retimed(rescaled(case, x, u, y), time)


def dense(case, rng):
    system = arrays(case)
    n = len(system["A"])
    rotation, stretch = np.linalg.qr(rng.normal(size=(n, n))).Q, rng.uniform(0.7, 1.4, n)
    forward, back = rotation * stretch, (rotation / stretch).T
    system |= {name: forward @ system[name] for name in "ABE"}
    system |= {name: system[name] @ back for name in "AC"}
    maps = dict.fromkeys(["x0", "x"], lambda values: values @ forward.T)
    return _changed(case, maps | {"scale": lambda scale: np.abs(forward) @ scale}, system=system)


def permuted(case, rng):
    system = arrays(case)
    order = rng.permutation(len(system["D"]))
    system |= {name: system[name][order] for name in ["C", "D", "F", "lower", "upper"]}
    system |= {name: system[name][:, order] for name in "BD"}
    result = _changed(case, {"u": lambda values: values[:, order]}, system=system)
    if "modes" in case:
        result["modes"] = [np.flatnonzero(np.isin(order, mode)).tolist() for mode in case["modes"]]
    return result


def backward(case, rng):
    return retimed(case, -1.0)


VARIANTS = {variant.__name__: variant for variant in [plain, units, dense, permuted, backward]}


def variants_of(family):
    """Name the variants that keep the answer: rounding a dense stiff A loses its slow rates."""
    return [name for name in VARIANTS if (family, name) != ("stiff_dynamics", "dense")]


def vary(case, variant):
    """Apply a variant, with random choices that depend only on the case's name."""
    name = f"{case['name']}_{variant}"
    return VARIANTS[variant](case, np.random.default_rng(zlib.crc32(name.encode()))) | {
        "name": name
    }
