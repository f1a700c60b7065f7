"""One generated system put through lcsys in all its variants."""

from functools import cached_property

from tests.support import answers, cases, reference
from tests.support.families import FAMILIES
from tests.support.variants import vary

MAX_RESIDUAL = 1e-9


class Trial:
    """The checks of one system. Each raises AssertionError, or passes on what lcsys raises.

    The reference is slow, so it runs only on request, or to learn whether a failure is excused:
    where events accumulate a run need not finish, and where the answer depends too strongly on
    the data its variants need not agree.
    """

    def __init__(self, family, seed):
        case = FAMILIES[family](seed)
        self.case = case | {"t": answers.sample_times(case["t_span"])}
        self.excuse = None
        self._runs = {}

    @cached_property
    def trajectory(self):
        return reference.simulate(self.case)

    @cached_property
    def answered(self):
        """The case with the reference's answer, or None if it has no dependable one."""
        return answers.with_answer(self.case, self.trajectory)

    def _run(self, variant):
        if variant not in self._runs:
            self._runs[variant] = cases.run(vary(self.case, variant))
        return self._runs[variant]

    def check_finishes(self, variant):
        solution, caught = self._run(variant)
        if solution.status in ("zeno", "max_events") and self.trajectory.status == "zeno":
            self.excuse = "events accumulate"
            return
        cases.check_ending(self.case, solution, caught)
        worst = solution.residuals().worst
        cases.require(worst <= MAX_RESIDUAL, f"residual {worst:.2g}")

    def check_invariance(self, variant):
        """Compare a variant's run with the plain one, if both finish."""
        (plain, _), (solution, _) = self._run("plain"), self._run(variant)
        if not (plain.success and solution.success):
            return
        x = plain.x.T
        scale = answers.state_scale([*x, self.case["x0"]])
        expected = vary(self.case | {"x": x, "scale": scale}, variant)
        tolerance = 2 * answers.TOLERANCE * expected["scale"]
        try:
            cases.require_close("x against the plain run", solution.x.T, expected["x"], tolerance)
        except AssertionError:
            if self.answered is not None:
                raise
            self.excuse = self.excuse or "no dependable answer"

    def check_against_reference(self, variant):
        if self.answered is None:
            self.excuse = self.excuse or "no dependable answer"
            return
        expected, (solution, caught) = vary(self.answered, variant), self._run(variant)
        cases.check_ending(expected, solution, caught)
        cases.check_samples(expected, solution)
        cases.check_events(expected, solution)
