name: har_timing
description: 'Tervonen et al. (2013): the time for 10,000 weights, against rejection sampling; Figure 4'
size: paper
seed: 1
params: {}
factors:
  n: [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25]
points: null
together: []
exclude:
- simulator: [rejection, bounding_box]
  n: [11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25]
replications: 20
draws: 1
sample_size: 1
precision: null
prepare: null
source: {_target_: simstudy.experiments.har.sources.ranked_weights, n: '${cell.n}'}
simulators:
  hit_and_run: {_target_: simstudy.simulators.weights.WeightSampler, method: hit_and_run}
  rejection: {_target_: simstudy.simulators.weights.WeightSampler, method: rejection}
  bounding_box: {_target_: simstudy.simulators.weights.WeightSampler, method: bounding_box}
methods: {}
truth: null
null_value: 0
require: []
measures:
  time: {_target_: simstudy.experiments.har.timing.time_for_ten_thousand, effort: 10000000.0}
inputs: []
alpha: 0.05
performance: {}
report: []
summaries: {}
complete_cases: false
drop_wild: false
labels: {}
figures: [simstudy.experiments.har.figures.figure_4]
tables: []
claims: simstudy.experiments.har.claims.timing_claims
jobs: -1
timeout: null
retry_failed: false
reuse: false
rscript: null
output: results/runs
backend: {name: local}
tracking: {name: 'off'}
