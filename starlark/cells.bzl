"""Which of a lock's planned environments a build is in. Bazel and Buck2 both load this file."""

def chosen_items(items, words):
    """The sides of conflicts that the user's words name.

    Args:
        items: The short name of each side, by its full name.
        words: Names of either kind.

    Returns:
        The full names, sorted.
    """
    return sorted([item for item, short_name in items.items() if item in words or short_name in words])

def choice_problem(items, words, also_known = []):
    """Finds a word that names no side of a conflict.

    Args:
        items: The short name of each side, by its full name.
        words: What the user chose.
        also_known: Names that another lock has a use for.

    Returns:
        The text of an error, or None.
    """
    known = also_known + items.keys() + items.values()
    for word in words:
        if word not in known:
            return "`%s` is chosen, but is not part of a conflict; those are: %s" % (word, ", ".join(items.keys()) or "none")
    return None

def cell_problem(hub, platform, python, chosen):
    """Says why the plan has nothing for an environment.

    Args:
        hub: The attributes `conflicts`, `planned`, `platforms` and `refusals`.
        platform: Such as `linux-x86_64-musl`.
        python: One of the hub's versions.
        chosen: The result of `chosen_items`.

    Returns:
        The text of an error, or None if the environment was planned.
    """
    if platform not in hub.platforms:
        return "the target platform is %s, and the hub has only %s" % (platform, ", ".join(hub.platforms))
    for conflict in hub.conflicts:
        sides = [item for item in conflict.split(",") if item in chosen]
        if len(sides) > 1:
            return "`%s` and `%s` are declared to conflict, so they cannot both be chosen" % (sides[0], sides[1])
    choice = ",".join(chosen)
    if chosen and hub.planned and choice not in hub.planned:
        return "the lock has too many combinations of conflicts to plan them all\nhint: add \"%s\" to the hub's `choices`" % choice
    for key in ("*", choice):
        refusal = hub.refusals.get(" ".join([platform, python, key]))
        if refusal:
            return "for Python %s on %s: %s" % (python, platform, refusal)
    return None
