# Every key of a study, with its default. docs/studies.md explains them.
defaults:
  - _self_
  - backend: local
  - tracking: mlflow

name: null
description: ""
size: null
seed: 1
params: {}
factors: {}
together: []
exclude: []
replications: 100
draws: 1
sample_size: null
precision: null
source: null
simulators: {}
measures: {}
inputs: []
alpha: 0.05
performance: {}
labels: {}
figures: null
tables: []
claims: null
jobs: -1
timeout: null
retry_failed: false
output: results/runs
