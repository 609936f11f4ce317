name: meta_analysis
description: Estimators of the variance between studies in a random-effects meta-analysis
factors:
  studies: [5, 10, 30]
  tau2: [0.05, 0.3]
replications: 1000
source: meta.R::draw
methods:
  reml: {_target_: meta.R::heterogeneity, estimator: REML}
  ml: {_target_: meta.R::heterogeneity, estimator: ML}
  paule_mandel: {_target_: meta.R::heterogeneity, estimator: PM}
  moments: moments.dersimonian_laird  # in Python, on the same samples
truth: ${cell.tau2}
report: [bias, rmse, coverage]
labels: {tau2: τ²}
figures:
  - {kind: line, name: bias, y: bias, x: studies, hue: method, col: tau2}
  - {kind: line, name: rmse, y: rmse, x: studies, hue: method, col: tau2}
