"""QuantEcon's `lcp_lemke`, compiled by Numba beforehand. It has no setting, and the result is z."""

import numpy as np
from quantecon.optimize import lcp_lemke

lcp_lemke(np.eye(2), -np.ones(2))


def lemke(data, _):
    """Lemke's method with lexicographic ties."""
    return lcp_lemke(data["M"], data["q"]).z


SOLVERS = {"dense_lcp": lemke, "small_lcp": lemke}
