import numpy as np


def mean(numbers: list[float]) -> float:
    return float(np.mean(numbers))
