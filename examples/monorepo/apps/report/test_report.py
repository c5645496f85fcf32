import os
import platform

import numpy
import report


def test_the_environment_is_the_one_that_was_asked_for():
    assert platform.python_version().startswith(os.environ["WANTED_PYTHON"])
    assert numpy.__version__.startswith(os.environ["WANTED_NUMPY"])


def test_describe():
    assert report.describe([1000, 3000]) == "mean: 2,000.0"
