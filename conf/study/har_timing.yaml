# @package _global_
defaults: [/source: ranked_weights, _self_]
description: "Tervonen et al. (2013): the time for 10,000 weights, against rejection sampling; Figure 4"
factors:
  n: {from: 3, to: 25}
exclude:
  - {simulator: [rejection, bounding_box], n: [11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25]}
replications: 20
sample_size: 1           # only warms the kernel up; the measure draws what it times
sizes:
  quick: {factors: {n: [3, 5, 7, 10, 15]}, replications: 3, measures: {time: {effort: 1.0e+6}}}
  paper: {}

simulators:
  hit_and_run: {_target_: simstudy.simulators.weights.WeightSampler, method: hit_and_run}
  rejection: {_target_: simstudy.simulators.weights.WeightSampler, method: rejection}
  bounding_box: {_target_: simstudy.simulators.weights.WeightSampler, method: bounding_box}
measures:
  # Both samplers take time in proportion to the sample, so about `effort` steps or proposals are timed.
  time: {_target_: simstudy.experiments.har.timing.time_for_ten_thousand, effort: 1.0e+7}

figures: [simstudy.experiments.har.figures.figure_4]
claims: simstudy.experiments.har.claims.timing_claims
