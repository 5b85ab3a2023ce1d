"""What all the pictures share."""

from matplotlib import pyplot as plt
from matplotlib.axes import Axes

BLUES = ("#6fa3d6", "#b5d3ee")
RED, GREY = "#c0392b", "#666666"


def axes_for(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is None:
        ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax
