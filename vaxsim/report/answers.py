"""A study's question, and its answer in a sentence made from the results."""

import numpy as np

from vaxsim.report.sheet import cell, setting
from vaxsim.report.sheets import by_scenario, case_name, interval_name, searched_names
from vaxsim.studies.study import Study, rows_of
from vaxsim.system.numbers import count, exact, show


def question_and_answer(study: Study) -> tuple[str, str]:
    special = {"analyse": _analyse, "optimise": _optimise, "fit": _fit, "uncertainty": _uncertainty}
    return special.get(study.kind, _run)(study)


def _words(label: str) -> str:
    """A label in the middle of a sentence."""
    return " ".join(
        word.lower() if word.istitle() and word.isalpha() and word[1:] else word
        for word in label.split()
    )


def _run(study: Study) -> tuple[str, str]:
    plan, names = study.plan, list(study.plan.scenarios)
    if not study.shown:
        return "How does the model run?", "It has no metrics; see its curves."
    quantity, table = study.quantities[study.shown[0]], by_scenario(study, study.shown[0])
    label, days = _words(quantity.label), exact(plan.settings.days)
    across = f", across {' and '.join(plan.axes)}" if plan.points > 1 else ""
    question = f"What happens to {label} over {days} days{across}?"
    solved = np.isfinite(table)
    if not solved.any():
        return question, "No run gave a value."
    if len(names) == 1 and plan.points == 1:
        words = [
            (_words(study.quantities[n].label), study.quantities[n], n) for n in study.shown[:3]
        ]
        found = "; ".join(f"{w} {cell(study.summary[n].item(0), q)}" for w, q, n in words)
        return question, f"The run gives: {found}."
    if len(names) == 1:
        low, high = (int(pick(table[0])) for pick in (np.nanargmin, np.nanargmax))
        ends = [
            f"{cell(table.item(i), quantity)} (at {setting(plan.point(i))})" for i in (low, high)
        ]
        return question, f"The {label} figure runs from {ends[0]} to {ends[1]}."
    question = f"Which of {len(names)} scenarios has the lowest {label} over {days} days{across}?"
    scores = np.where(solved, table, np.inf)
    lowest = np.isclose(scores, scores.min(axis=0), rtol=plan.settings.rtol, atol=0) & solved
    best = int(np.argmax(lowest.sum(axis=1)))
    won = np.flatnonzero(lowest[best])
    point = int(won[len(won) // 2])
    worst = int(np.nanargmax(table[:, point]))
    if (lowest == solved).all():
        return question, f"No scenario that was solved differs from another in {label}."
    share = "both" if plan.points == 2 else f"all {plan.points:,}"
    if len(won) < plan.points:
        share = f"{len(won):,} of {plan.points:,}"
    tied = " or equal lowest" * bool((lowest[:, won].sum(axis=0) > 1).any())
    scope = f" in {share} settings; at {setting(plan.point(point))} it has" if across else ":"
    values = [cell(table.item(s, point), quantity) for s in (best, worst)]
    unit = f" ({quantity.unit})" if quantity.unit not in ("", "people") else ""
    return question, (
        f"'{names[best]}' has the lowest{tied} {label}{scope} {values[0]}{unit}, "
        f"against {values[1]} for '{names[worst]}'."
    )


def _analyse(study: Study) -> tuple[str, str]:
    question = "Can an outbreak take off, and where does the model settle?"
    numbers = study.summary["reproduction_number"]
    if np.isnan(numbers).all():
        return question, "This model has no reproduction number."
    low, high = show(float(np.nanmin(numbers))), show(float(np.nanmax(numbers)))
    if low != high:
        return question, f"The reproduction number runs from {low} to {high}."
    if (number := float(np.nanmax(numbers))) <= 1:
        return question, f"The reproduction number is {low}, so an outbreak cannot grow."
    return question, (
        f"The reproduction number is {low}: an outbreak grows while more than {1 / number:.1%} "
        "of people are susceptible."
    )


def _optimise(study: Study) -> tuple[str, str]:
    block, objective = study.plan.file.optimise, study.quantities["objective"]
    over, limits = (" and ".join(x) for x in (block.over, block.subject_to)) if block else ("", "")
    goal = f"{'highest' if block and block.maximise else 'lowest'} {_words(objective.label)}"
    question = f"Which {over} gives the {goal}{f', with {limits}' if limits else ''}?"
    found, parts = searched_names(study), []
    choices = [
        row for row in rows_of(study.tables["choices"]) if row["choice"] in ("Best", "Nearest miss")
    ]
    for row in choices[:4]:
        names = found if len(found) < 4 else sorted(found, key=lambda name: -row[name])[:3]
        values = ", ".join(f"{name} = {show(row[name])}" for name in names)
        values += " and so on" * (len(names) < len(found))
        result = "" if objective.label in found else f" ({cell(row['objective'], objective)})"
        text = f"{values}{result}" if row["choice"] == "Best" else "nothing meets the constraints"
        parts.append(f"{text} for {case_name(study, row)}" if len(choices) > 1 else text)
    more = f"; the table has {len(choices) - 4} more" * (len(choices) > 4)
    return (
        question,
        f"The search finds: {'; '.join(parts)}{more}." if parts else "Nothing was free to change.",
    )


def _fit(study: Study) -> tuple[str, str]:
    rows = sorted(
        (row for row in rows_of(study.summary) if row.get("rank")), key=lambda r: r["rank"]
    )
    question = f"Which values fit '{study.quantities['rmse'].unit}' best?"
    if not rows:
        return question, "No candidate could be fitted."
    best = rows[0]
    values = ", ".join(
        f"{n} = {show(best[n])}" for n in searched_names(study) if best[n] == best[n]
    )
    name = f"'{case_name(study, best)}'" if len(rows) > 1 else "The model"
    lead = f", {rows[1]['delta_aic']:.1f} AIC units ahead of the next," if len(rows) > 1 else ""
    answer = f"{name} fits best{lead} with {values or 'nothing free'} (RMSE {show(best['rmse'])})."
    close = len(rows) > 1 and rows[1]["delta_aic"] < 2
    return question, answer + " A lead of under 2 is too small to choose by." * close


def _uncertainty(study: Study) -> tuple[str, str]:
    plan = study.plan
    quantity = study.quantities[study.shown[0]]
    label = _words(quantity.label)
    unsure = count(len(plan.file.uncertainty.over if plan.file.uncertainty else ()), "parameter")
    question = f"How sure is the {label} figure, with {unsure} uncertain?"
    rows = [r for r in rows_of(study.tables["intervals"]) if r["metric"] == study.shown[0]]
    rows = rows[plan.points // 2 :: plan.points]
    best = max(rows, key=lambda row: row.get("chance_best", 0))
    median, low, high = (cell(best[stat], quantity) for stat in ("median", "low", "high"))
    spread = f"a median of {median} ({interval_name(study)} {low} to {high})"
    if len(rows) == 1:
        return (
            question,
            f"The {label} figure has {spread}{f' at {case_name(study, best)}' * bool(plan.axes)}.",
        )
    return (
        question,
        f"'{case_name(study, best)}' is best in {best['chance_best']:.1%} of draws, with {spread}.",
    )
