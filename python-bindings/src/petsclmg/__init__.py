"""Learnable multigrid for petsc4py and SciPy. Importing it registers the PC and KSP types "lmg" and the TAO type "rprop"."""

from ._columns import mat_solve
from ._gradients import loss_and_gradient, pullback
from ._model import Report, interpolation, load, loss_history, save, set_weights, train, used_weights, weights
from ._plots import plot_convergence, plot_loss, plot_weights
from ._scipy import aspreconditioner

__all__ = [
    "Report",
    "aspreconditioner",
    "interpolation",
    "load",
    "loss_and_gradient",
    "loss_history",
    "mat_solve",
    "plot_convergence",
    "plot_loss",
    "plot_weights",
    "pullback",
    "save",
    "set_weights",
    "train",
    "used_weights",
    "weights",
]
