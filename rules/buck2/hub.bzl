"""The constraints that pick one of a lock's planned environments."""

load("@prelude//:prelude.bzl", "native")
load(":cells.bzl", "cell_problem", "choice_problem", "chosen_items")
load(":places.bzl", "CONFIG")
load(":platforms.bzl", "by_platform")

HubInfo = provider(
    doc = "The environment that packages are chosen for, and why the plan has none for it, if so.",
    fields = {"platform": provider_field(str), "problem": provider_field(str | None), "python": provider_field(str)},
)

HUB_ATTR = {"hub": attrs.dep(default = CONFIG + ":hub", providers = [HubInfo])}

_ConstraintsInfo = provider(doc = "The hub's constraints, for transitions.", fields = ["items", "python", "pythons", "sides"])

def _check(pythons: list[str], python: str | None, items: dict[str, str], words: list[str]) -> None:
    if python and python not in pythons:
        fail("Python %s is asked for, and the packages are for %s\nhint: add it to `python.versions`, and run `pinwheel generate buck2`" % (python, ", ".join(pythons)))
    problem = choice_problem(items, words)
    if problem:
        fail(problem)

def _hub_impl(ctx: AnalysisContext) -> list[Provider]:
    problem = cell_problem(ctx.attrs, ctx.attrs.platform, ctx.attrs.python, sorted(ctx.attrs.chosen))
    return [DefaultInfo(), HubInfo(platform = ctx.attrs.platform, problem = problem, python = ctx.attrs.python)]

_hub = rule(
    impl = _hub_impl,
    attrs = {
        "chosen": attrs.list(attrs.string()),
        "conflicts": attrs.list(attrs.string(), default = [], doc = "Each set of conflicting items, joined by commas."),
        "planned": attrs.list(attrs.string(), default = [], doc = "The choices that were planned, unless all were."),
        "platform": attrs.string(),
        "platforms": attrs.list(attrs.string()),
        "python": attrs.string(),
        "refusals": attrs.dict(attrs.string(), attrs.string(), default = {}, doc = "Errors by `PLATFORM PYTHON CHOICE`."),
    },
)

def _constraints_impl(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), _ConstraintsInfo(items = ctx.attrs.items, python = ctx.attrs.python, pythons = ctx.attrs.pythons, sides = ctx.attrs.sides)]

_constraints = rule(
    impl = _constraints_impl,
    attrs = {
        "items": attrs.dict(attrs.string(), attrs.string()),
        "python": attrs.dep(),
        "pythons": attrs.list(attrs.string()),
        "sides": attrs.dict(attrs.string(), attrs.dep()),
    },
    is_configuration_rule = True,
)

def pinwheel_hub(name: str, pythons: list[str], items: dict[str, str] = {}, sides: dict[str, str] = {}, **kwargs) -> None:
    """Defines the constraints, with the defaults that `[pinwheel]` in .buckconfig gives them.

    Args:
        name: The target that tells which environment a build is in.
        pythons: The planned versions, the default first.
        items: The short name of each side of a conflict, by its full name.
        sides: The name of each side's constraint, by its full name.
        **kwargs: What `cell_problem` needs.
    """
    python = read_root_config("pinwheel", "python_version") or pythons[0]
    words = [word.strip() for word in read_root_config("pinwheel", "choose", "").split(",") if word.strip()]
    _check(pythons, python, items, words)
    native.constraint(name = "python", allow_trivial_constraint = True, default = python, values = pythons, visibility = ["PUBLIC"])
    by_default, chosen = chosen_items(items, words), []
    for item, side in sides.items():
        native.constraint(name = side, default = "yes" if item in by_default else "no", values = ["yes", "no"], visibility = ["PUBLIC"])
        chosen = chosen + select({":%s[yes]" % side: [item], "DEFAULT": []})
    _constraints(
        name = "_constraints",
        items = items,
        python = ":python",
        pythons = pythons,
        sides = {item: ":" + side for item, side in sides.items()},
        visibility = ["PUBLIC"],
    )
    _hub(
        name = name,
        chosen = chosen,
        platform = by_platform(str),
        python = select({":python[%s]" % version: version for version in pythons}),
        visibility = ["PUBLIC"],
        **kwargs
    )

def pinwheel_inner_hub(name: str, **kwargs) -> None:
    """The hub of a tool's or a build's packages, which have no conflicts and no constraints."""
    _hub(name = name, chosen = [], platform = by_platform(str), **kwargs)

def _settings_impl(ctx: AnalysisContext) -> list[Provider]:
    known, python, words = ctx.attrs._constraints[_ConstraintsInfo], ctx.attrs.python_version, ctx.attrs.choose
    _check(known.pythons, python, known.items, words or [])
    values = [known.python.sub_target(python)] if python else []
    if words != None:
        chosen = chosen_items(known.items, words)
        values += [side.sub_target("yes" if item in chosen else "no") for item, side in known.sides.items()]
    changes = {value[ConstraintValueInfo].setting.label: value[ConstraintValueInfo] for value in values}

    def change(platform: PlatformInfo) -> PlatformInfo:
        old = platform.configuration
        return PlatformInfo(label = "pinwheel", configuration = ConfigurationInfo(constraints = old.constraints | changes, values = old.values))

    return [DefaultInfo(), TransitionInfo(impl = change)]

_settings = rule(
    doc = "A transition to a Python version, and to sides of conflicts.",
    impl = _settings_impl,
    attrs = {
        "choose": attrs.option(attrs.list(attrs.string()), default = None),
        "python_version": attrs.option(attrs.string(), default = None),
        "_constraints": attrs.default_only(attrs.dep(default = CONFIG + ":_constraints")),
    },
    is_configuration_rule = True,
)

def transition_to(name: str, python_version: str | None, choose: list[str] | None) -> dict[str, str]:
    """Defines the transition that gives a target its own settings.

    Args:
        name: The target's name.
        python_version: None to leave it as it is.
        choose: Likewise.

    Returns:
        The attribute that applies it, if any is needed.
    """
    if python_version == None and choose == None:
        return {}
    _settings(name = name + ".settings", choose = choose, python_version = python_version)
    return {"incoming_transition": ":%s.settings" % name}
