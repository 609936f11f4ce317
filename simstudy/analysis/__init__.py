"""From a sweep's rows to statistics, each with its Monte Carlo standard error.

Everything about a method is made from the long view (`long_view.py`). That is a list of series, each the rows of one
method for one estimand in one unit. `series.py` builds it from the stored columns (`table.py`), with `fields.py` to
tell roles from scores and `truths.py` to match the truths. `imported.py` gives a table from elsewhere the same columns.

`statistics.py` computes the formulas of `performance.py` and `multiplicity.py` on the series, pools them (`pooling.py`)
and takes paired differences. `summary.py` and `method_tables.py` lay those out, and `results.py` gives them to users.
"""
