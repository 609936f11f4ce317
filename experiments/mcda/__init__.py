"""Cugliari & Rolland, "Simulation of Multicriteria Data".

The two CSV files hold p-values computed with the authors' own R functions (simuMCDA): 40 learning sets × 3
draws a row with errors clustered by set, and 150 draws on each real table.
"""
