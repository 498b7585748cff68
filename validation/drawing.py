"""Histograms of the errors behind a study's figures."""

import textwrap

import matplotlib.figure
import numpy as np

from ipf2.plot.figure import style_axes
from validation.figures import Figure

_ACROSS = 4


def histograms(title: str, figures: list[Figure]) -> matplotlib.figure.Figure:
    """Draw one histogram for each figure. The end bars include the outermost 2 % on each side."""
    drawn = [figure for figure in figures if figure.errors is not None]
    rows, columns = -(-len(drawn) // _ACROSS), min(len(drawn), _ACROSS)
    picture = matplotlib.figure.Figure((max(3 * columns, 6), 0.4 + 2.6 * rows), layout="constrained")
    picture.suptitle(title.replace("`", ""), fontsize=11, wrap=True)
    for place, figure in enumerate(drawn, 1):
        axes, errors = picture.add_subplot(rows, columns, place), figure.errors[np.isfinite(figure.errors)]
        axes.hist(np.clip(errors, *np.percentile(errors, [2, 98])), 40, color="#0072B2" if figure.is_met else "#D55E00")
        axes.set_title(textwrap.fill(f"{figure.label}: {figure.shown}".replace("`", ""), 40), fontsize=8)
        axes.set_xlabel(figure.errors_unit)
        axes.locator_params(axis="x", nbins=4)
        axes.ticklabel_format(axis="x", scilimits=(-3, 4))
        style_axes(axes, "Count" if place % _ACROSS == 1 else "")
    return picture
