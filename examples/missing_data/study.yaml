name: missing_data
description: Five ways to estimate a slope when half of one variable is missing (van Buuren 2018, Tables 3.1 and 3.2)
factors:
  missing: [y, x]
replications: 10000
source: {_target_: imputation.draw, missing: "${cell.missing}"}
methods:
  listwise: imputation.listwise
  predict: {_target_: imputation.imputed, noise: false}
  noise: imputation.imputed
  bayesian: {_target_: imputation.imputed, uncertainty: posterior}
  bootstrap: {_target_: imputation.imputed, uncertainty: bootstrap}
truth: -0.29
report: [bias, coverage, interval_width, rmse]
figures:
  - {kind: lollipop, name: bias, y: bias, col: missing}
  - {kind: lollipop, name: coverage, y: coverage, col: missing}
  - {kind: zip, row: missing}
  - {kind: scatter, col: method, row: missing}
tables:
  - published.beside_ours
  - name: van_buuren            # his Tables 3.1 and 3.2, in one
    values: [bias, coverage, interval_width, rmse]
    rows: [missing, method]
    order: {method: [predict, noise, bayesian, bootstrap, listwise]}
    labels: {missing: Missing, method: Method, interval_width: CI width}
    mcse: note
    digits: {bias: 4, coverage: 3, interval_width: 3, rmse: 3}
    bold: outside
