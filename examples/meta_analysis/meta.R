library(metafor)

# The effects of some studies, each with its known sampling variance.
draw <- function(studies, tau2) {
  variance <- 4 / sample(20:200, studies, replace = TRUE)
  data.frame(effect = rnorm(studies, 0.5, sqrt(tau2 + variance)), variance = variance)
}

# The interval is that of the Q-profile, whichever the estimator.
heterogeneity <- function(sample, estimator) {
  fit <- rma(sample$effect, sample$variance, method = estimator)
  interval <- confint(fit)$random["tau^2", ]
  c(estimate = fit$tau2, lower = interval[["ci.lb"]], upper = interval[["ci.ub"]])
}
