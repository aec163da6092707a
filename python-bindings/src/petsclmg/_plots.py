"""Plots of training and of convergence. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from ._model import loss_history, used_weights, weights

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(constrained_layout=True)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.xaxis.get_major_locator().set_params(integer=True)
    return ax


def plot_loss(pc: PETSc.PC, *, ax: Axes | None = None) -> Axes:
    """Draws the loss history of a trained PC, on `ax` or in a new figure."""
    history = loss_history(pc)
    if not history.size:
        raise ValueError("the weights in use have no loss history; call train() first")
    ax = _axes(ax, "epoch", "loss")
    ax.plot(history)
    # The Krylov loss is a logarithm already, and negative; the residual loss is a norm
    ax.set_yscale("log" if np.all(history > 0) else "linear")
    return ax


def plot_weights(pc: PETSc.PC, *, ax: Axes | None = None) -> Axes:
    """Draws the weights that the cycle uses against the level's depth, a line for each entry, on `ax` or in a new figure. Collective.

    Entries that are 0 or 1 at every depth, as classical ones are, are left out.
    """
    masks = used_weights(pc)
    ax = _axes(ax, "depth below the finest level", "weight")
    for name, values in weights(pc).items():
        for entry in np.ndindex(values.shape[1:]):
            (depths,) = np.nonzero(masks[name][(..., *entry)])
            line = values[(depths, *entry)]
            if not np.isin(line, (0, 1)).all():
                ax.plot(depths, line, marker="o", label=name + (f"[:, {', '.join(map(str, entry))}]" if entry else ""))
    if ax.lines:
        ax.legend(fontsize="small")
    return ax


def plot_convergence(histories: Mapping[str, ArrayLike], *, ax: Axes | None = None) -> Axes:
    """Draws residual norms, each sequence relative to its first and labelled with its key, on `ax` or in a new figure."""
    curves = {label: np.asarray(history, dtype=np.float64) for label, history in histories.items()}
    for label, norms in curves.items():
        if norms.ndim != 1 or not norms.size or not norms[0] > 0:
            raise ValueError(f"{label!r} is no sequence of norms that starts above zero; call ksp.setConvergenceHistory() before the solve")
    ax = _axes(ax, "iteration", "relative residual")
    for label, norms in curves.items():
        ax.semilogy(norms / norms[0], marker=".", label=label)
    ax.legend()
    return ax
