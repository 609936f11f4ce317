import numpy as np

PREDICTORS = 8


def draw(n, correlation, signal, rng):
    """Equally correlated predictors, and coefficients whose squares add up to `signal` on average."""
    covariance = correlation + (1 - correlation) * np.eye(PREDICTORS)
    x = rng.normal(size=(n, PREDICTORS)) @ np.linalg.cholesky(covariance).T
    coefficients = rng.normal(0, np.sqrt(signal / PREDICTORS), PREDICTORS)
    return {"x": x, "y": x @ coefficients + rng.normal(size=n), "coefficients": coefficients, "covariance": covariance}


def fit(sample, penalty):
    """The score is the squared error of prediction, less that of the true coefficients."""
    x = sample["x"]
    error = np.linalg.solve(x.T @ x + penalty * np.eye(PREDICTORS), x.T @ sample["y"]) - sample["coefficients"]
    return {"excess_risk": error @ sample["covariance"] @ error}
