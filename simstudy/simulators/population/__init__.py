"""Synthetic populations: a reference's dependence under new margins (Jeong, Lee, Kim & Shin 2016)."""

from simstudy.simulators.population.joint import JointFitter, fit_joint
from simstudy.simulators.population.records import fit_records

__all__ = ["JointFitter", "fit_joint", "fit_records"]
