"""Learnable multigrid for petsc4py and SciPy. Importing it registers the PC and KSP types "lmg" and the TAO type "rprop"."""

from ._model import load, loss_history, save, train, weights
from ._plots import plot_convergence, plot_loss
from ._scipy import aspreconditioner

__all__ = ["aspreconditioner", "load", "loss_history", "plot_convergence", "plot_loss", "save", "train", "weights"]
