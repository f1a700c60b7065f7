"""Two carts and an inelastic stop: the example of Heemels, Schumacher and Weiland (1997).

A spring ties the left cart to a wall, and another ties the right cart to the left one. A stop keeps
the left cart from moving left of its rest position. Masses and spring constants are 1.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import lcsys

carts = lcsys.LinearSystem(
    A=[[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]],
    B=[0, 0, 1, 0],  # u is the force of the stop on the left cart
    C=[1, 0, 0, 0],  # y is the gap between them
    states=["left position", "right position", "left velocity", "right velocity"],
    pairs=["stop"],
)
solution = lcsys.simulate(carts, (0, 10), [0.3202, -0.4335, 0.3716, -1.0915])
print(solution.events)
print(solution.residuals())

solution.plot().set_title("Two carts and an inelastic stop")
picture = Path("build", "two_carts.png")
picture.parent.mkdir(exist_ok=True)
plt.savefig(picture, dpi=150)
print(f"Saved the plot to {picture}")
if plt.gcf().canvas.required_interactive_framework is not None:  # there is a screen
    plt.show()
