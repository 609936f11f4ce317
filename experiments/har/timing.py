"""Running times."""

import math
import time

import numpy as np

from simstudy.simulators.weights.baselines import rejection
from simstudy.simulators.weights.samplers import WeightModel


def time_for_ten_thousand(model: WeightModel, effort: float, rng: np.random.Generator) -> dict[str, float]:
    """CPU seconds scaled to 10,000 weights, and the steps or proposals that each weight took."""
    from_box = model.method == "bounding_box"
    is_rejection = from_box or model.method == "rejection"
    cost = math.factorial(len(model.region.names)) // (2 if from_box else 1) if is_rejection else model.thinning
    size, start = int(np.clip(effort / cost, 10, 10_000)), time.process_time()
    if is_rejection:
        spent = rejection(model.region, size, 10**12, rng, from_box=from_box)[1]
    else:
        spent = len(model.sample(size, rng)) * cost
    return {"seconds": (time.process_time() - start) * 10_000 / size, "steps_per_weight": spent / size}
