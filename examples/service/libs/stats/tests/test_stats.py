import pytest
from stats import summarize


@pytest.mark.parametrize(("numbers", "median"), [([5], 5), ([1, 2, 6], 2), ([1, 2], 1.5)])
def test_median(numbers, median):
    assert summarize(numbers)["median"] == median


def test_nothing_has_no_summary():
    with pytest.raises(ValueError, match="no numbers"):
        summarize([])
