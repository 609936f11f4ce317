name: shrinkage
description: When does ridge regression predict better than least squares?
factors:
  n: {from: 15, to: 300, draw: log, whole: true}
  correlation: {from: 0, to: 0.9, draw: uniform}
  signal: {from: 0.1, to: 2, draw: log}
points: 512
replications: 10
source: {_target_: ridge.draw, n: "${cell.n}", correlation: "${cell.correlation}", signal: "${cell.signal}"}
methods:
  least_squares: {_target_: ridge.fit, penalty: 0}
  ridge: {_target_: ridge.fit, penalty: {_each_: [1, 10, 100]}}
