import humanize


def number(value: float) -> str:
    return str(humanize.intcomma(value))
