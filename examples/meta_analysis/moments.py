def dersimonian_laird(sample):
    """The estimator of DerSimonian & Laird (1986). R's data frame arrives as pandas'."""
    effects, weights = sample["effect"].to_numpy(), 1 / sample["variance"].to_numpy()
    pooled = weights @ effects / weights.sum()
    q = weights @ (effects - pooled) ** 2
    scale = weights.sum() - (weights**2).sum() / weights.sum()
    return {"estimate": max(0.0, (q - (len(effects) - 1)) / scale)}
