# yaml-language-server: $schema=study.schema.json
# A study file is a program: each _target_ runs. Run only those that you trust.
name: t_tests
description: Student's and Welch's t-tests when the variances differ
seed: 1
factors:
  sizes: [[10, 40], [25, 25], [40, 10]]
  sd_ratio: [1, 2, 4]        # the first group's standard deviation over the second's
  shift: [0.0, 1.0]
replications: 1000

source: t_tests.R::two_groups    # a function in t_tests.R, beside this file
methods:                         # the first is the baseline for comparisons
  student: {_target_: t_tests.R::t_test, pooled: true}
  welch: {_target_: t_tests.R::t_test, pooled: false}
truth: ${cell.shift}

figures:                         # remove these to get a figure each of bias, coverage and power
  - {kind: line, name: type_i_error, y: type_i_error, x: sd_ratio, hue: method, col: sizes}
  - {kind: lollipop, name: coverage, y: coverage, x: sd_ratio, hue: method, col: sizes, where: {shift: 1}}
  - {kind: ecdf, name: p_values, y: p_value, hue: method, col: sizes, where: {shift: 0, sd_ratio: 4}}
  - {kind: zip, name: intervals, col: sizes, row: method, where: {shift: 0, sd_ratio: 4}}
