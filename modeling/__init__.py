"""Estimates things: arrays in, models out."""

from modeling.fitting.candidate import Candidate
from modeling.fitting.fit import fit
from modeling.fitting.result import FitResult

__all__ = ["Candidate", "FitResult", "fit"]
