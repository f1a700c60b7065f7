"""Find every solution of an RCP, by trying every mode.

In a regular mode the equations leave one point, which is a solution if it meets the inequalities.
In a singular one they leave none, or an affine space in which the inequalities bound a polyhedron.
Its corners stand for it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from .numbers import ONE
from .polynomials import CONSTANT, Form, Ring
from .problem import Problem, sides_of
from .ratios import Ratio, head
from .space import Space

Sides: TypeAlias = tuple[int, ...]
_Path: TypeAlias = tuple[Form, ...]


@dataclass
class Found:
    """One solution, with the modes that give it."""

    point: Space
    signals: dict[str, list[Ratio]]
    regular: list[Sides] = field(default_factory=list)
    singular: list[Sides] = field(default_factory=list)
    continuum: str | None = None


class Search:
    """The enumeration for one problem; `name` is the argument to blame for its size."""

    def __init__(self, problem: Problem, name: str) -> None:
        self._cuts_left = problem.affordable_cuts(name)
        self._problem, self._name = problem, name
        self._found: list[Found] = []
        ring = Ring(problem.rounded)
        self._drives = [ring.form(terms) for terms in problem.drives]
        # Solutions differ if the marks do. Fixing the handles leaves a single point.
        self._marks = [ring.form({j: [ONE]}) for j in problem.shown["u"]] + self._drives
        rates = problem.shown.get("rate", ())
        self._handles = [ring.form({j: [ONE]}) for j in (*problem.u, *rates)]
        self._laws = [self._law(ring, i) for i in range(len(problem.u))]
        self._whole = Space(tuple(range(problem.size)), {}, ring.one)
        self._whole = self._follow([ring.form(terms) for terms in problem.equations])

    def solutions(self) -> list[Found]:
        """Return the distinct solutions."""
        problem = self._problem
        forms = *self._marks, *self._handles
        needed = {*problem.y, problem.unit, *(j for form in forms for j in form)}
        self._choose(self._whole.keeping(needed), (), ())
        return self._found

    def same_motion(self, first: Found, second: Found) -> bool:
        """Tell whether two solutions have the same x(s)."""
        return all(_agree(first.point, second.point, form) for form in self._drives)

    def _law(self, ring: Ring, i: int) -> dict[int, tuple[Form, list[Form]]]:
        """Return for each side of a pair the form that is zero, and those that are nonnegative."""
        problem = self._problem
        (lower, upper), u, y = problem.bounds[i], problem.u[i], problem.y[i]
        room = {}
        if lower is not None:
            room[-1] = ring.form({u: [ONE], problem.unit: [-lower]})
        if upper is not None:
            room[1] = ring.form({u: [-ONE], problem.unit: [upper]})
        if 0 not in sides_of((lower, upper)):
            return {-1: (room[-1], [])}
        law = {side: (room[side], [ring.form({y: [ONE if side < 0 else -ONE]})]) for side in room}
        return law | {0: (ring.form({y: [ONE]}), list(room.values()))}

    def _follow(self, path: Sequence[Form]) -> Space:
        """Impose equations that are known to be consistent, on all variables."""
        space = self._whole
        for form in path:
            space = space.cut(form) or space
        return space

    def _choose(self, space: Space, sides: Sides, path: _Path) -> None:
        """Try all sides for the remaining pairs."""
        if len(sides) < len(self._laws):
            for side, (equation, _) in self._laws[len(sides)].items():
                if (part := space.cut(equation)) is not None:
                    self._choose(part, (*sides, side), (*path, equation))
            return
        guards = [g for law, side in zip(self._laws, sides, strict=True) for g in law[side][1]]
        if space.free:
            self._search_polyhedron(space, sides, path, guards)
        elif all(space.sign(guard) >= 0 for guard in guards):
            self._record(space, path).regular.append(sides)

    def _search_polyhedron(
        self, space: Space, sides: Sides, path: _Path, guards: list[Form]
    ) -> None:
        """Record the corners of a singular mode's solutions, and what varies along its edges."""
        for line, route in self._lines(space, path, guards, 0):
            ends = [guard for guard in guards if line.varies(guard)]
            for end in ends or [self._loose(line)]:
                point = self._spend(line, end)
                signs = [point.sign(guard) for guard in ends]
                if -1 in signs:
                    continue
                found = self._record(point, (*route, end))
                if sides not in found.singular:
                    found.singular.append(sides)
                tight = [guard for guard, sign in zip(ends, signs, strict=True) if not sign]
                is_edge = not {-1, 1} <= {line.sign(guard, line.free[0]) for guard in tight}
                if is_edge and found.continuum != "x" and any(map(line.varies, self._marks)):
                    found.continuum = "x" if any(map(line.varies, self._drives)) else "u"

    def _lines(
        self, space: Space, path: _Path, guards: list[Form], first: int
    ) -> Iterator[tuple[Space, _Path]]:
        """Yield the lines on which enough guards, from `first` on, are zero to make an edge."""
        varying = [j for j, guard in enumerate(guards) if space.varies(guard)]
        if any(space.sign(guard) < 0 for j, guard in enumerate(guards) if j not in varying):
            return
        if len(space.free) == 1:
            yield space, path
            return
        cuts = [(guards[j], j + 1) for j in varying if j >= first]
        if not varying:  # all of this space solves, so some u may as well be zero
            cuts = [(self._loose(space), first)]
        for form, following in cuts:
            yield from self._lines(self._spend(space, form), (*path, form), guards, following)

    def _loose(self, space: Space) -> Form:
        """Return a handle that varies; if possible one without which the state can still vary."""
        loose = [u for u in self._handles if space.varies(u)]
        moving = (u for u in loose if any(map(self._spend(space, u).varies, self._drives)))
        return next(moving, loose[0])

    def _spend(self, space: Space, form: Form) -> Space:
        """Cut by a form that varies, within the limit on work."""
        self._cuts_left -= 1
        if self._cuts_left < 0:
            raise ValueError(
                f"The singular modes of `{self._name}` have too many corners for the limit on "
                "exact work. Remove redundant pairs, or use `simulate` for one solution."
            )
        return space.cut(form) or space

    def _record(self, point: Space, path: _Path) -> Found:
        """Return the solution at a point, which is added if it is new."""
        for found in self._found:
            if all(_agree(point, found.point, mark) for mark in self._marks):
                return found
        self._found.append(Found(point, self._signals(self._follow(path))))
        return self._found[-1]

    def _signals(self, point: Space) -> dict[str, list[Ratio]]:
        """Return the shown variables at a point, and the heads of their expansions."""
        bottom, signals = point.denominator, {}
        for name, variables in self._problem.shown.items():
            tops = [point.row(j).get(CONSTANT, bottom - bottom) for j in variables]
            signals[name] = [(top.cleaned()[0], bottom.cleaned()[0]) for top in tops]
            signals[f"{name}_head"] = [head(top, bottom) for top in tops]
        return signals


def _agree(first: Space, second: Space, form: Form) -> bool:
    """Tell whether two points have the same value of a form."""
    a, b = first.restrict(form).get(CONSTANT), second.restrict(form).get(CONSTANT)
    if a is None or b is None:
        return not any(entry.sign() for entry in (a, b) if entry is not None)
    return not (a * second.denominator - b * first.denominator).sign()
