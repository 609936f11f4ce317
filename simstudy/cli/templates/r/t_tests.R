# The study's plugins are plain functions. Each gets the factors that its parameters name.
# R's generator is seeded before every call, so do not call set.seed.

# The source: one data set for each replication.
two_groups <- function(sizes, sd_ratio, shift) {
  list(first = rnorm(sizes[1], shift, sd_ratio), second = rnorm(sizes[2]))
}

# A method: it returns any of estimate, se, df, lower, upper and p_value.
t_test <- function(sample, pooled = FALSE) {
  test <- t.test(sample$first, sample$second, var.equal = pooled)
  difference <- mean(sample$first) - mean(sample$second)
  list(estimate = difference, se = test$stderr, df = test$parameter, p_value = test$p.value)
}
