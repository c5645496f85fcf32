import numpy


def summarize(numbers: list[float]) -> dict[str, float]:
    if not numbers:
        raise ValueError("there are no numbers")
    return {"mean": float(numpy.mean(numbers)), "median": float(numpy.median(numbers))}
