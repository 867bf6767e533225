"""The names that the shell offers on Tab. Typer keeps those that start as the word does."""


def models() -> list[str]:
    from vaxsim.models import NAMES

    return list(NAMES)


def examples(incomplete: str) -> list[str]:
    """With a word begun, also by the part after the folder."""
    from vaxsim.scenario.shipped import shipped

    names = list(shipped())
    return names + [name.partition("/")[2] for name in names if incomplete and "/" in name]


def solvers() -> list[str]:
    return ["compiled", "scipy"]
