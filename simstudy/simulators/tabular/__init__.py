"""New rows like those of a table (Cugliari & Rolland, "Simulation of Multicriteria Data"), and more.

Every simulator has `fit(table)`, whose model has `sample(size, rng)`. DataFrames keep their column names.
"""

from simstudy.simulators.tabular.copulas import Copula
from simstudy.simulators.tabular.simple import PCA, Bootstrap, Independent
from simstudy.simulators.tabular.trees import Trees
from simstudy.simulators.tabular.vines import DVine, RVine

__all__ = ["PCA", "Bootstrap", "Copula", "DVine", "Independent", "RVine", "Trees"]
