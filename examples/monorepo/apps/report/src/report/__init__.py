import sys

import stats
import style


def describe(numbers: list[float]) -> str:
    return f"mean: {style.number(stats.mean(numbers))}"


def main() -> None:
    print(describe([float(word) for word in sys.argv[1:]]))
