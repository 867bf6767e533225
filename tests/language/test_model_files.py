import math

import pytest
from scipy.stats import gamma
from support import SOLVERS, cli, metrics, read_rows, refusal, row, sir, write

import vaxsim

HEAD = "model:\n  compartments: {S: 9, Infected: 1}\n  parameters: {gamma: 0.1}\n"
GROUPS = HEAD + "  groups: [a, b]\n"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (HEAD + "  flows:\n    f: {from: S, rate: gama}", 5, "Did you mean 'gamma'?"),
        (HEAD + "  flows:\n    f: {from: Infectd, rate: 1}", 5, "Did you mean 'Infected'?"),
        (HEAD + "initial: {Infectd: 10}", 4, "Did you mean 'Infected'?"),
        (HEAD + "  flows:\n    f: {form: S, rate: 1}", 5, "Did you mean 'from'?"),
        (HEAD + "  let:\n    a: b + 1\n    b: 2 * a", 5, "cycle in 'let'"),
        (HEAD + "  flows:\n    f: {from: S, per_day: 'lag(S, -1)'}", 5, "lag in 'f' is negative"),
        (HEAD + "  flows:\n    f: {from: S, per_day: 'lag(S, S)'}", 5, "cannot depend"),
        (HEAD + "  flows:\n    f: {from: S, rate: -gamma}", 5, "rate of 'f' is negative"),
        (HEAD + "  flows:\n    f: {from: S, rate: 1, per_day: 1}", 5, "exactly one"),
        (HEAD + "  flows:\n    f: {to: S, rate: 1}", 5, "no source"),
        (HEAD + "  flows:\n    f: {from: S, rate: 1, 2)}", 5, "in quotes"),
        (HEAD + "  flows:\n    f: {from: S, rate: peak(S)}", 5, "cannot stand here"),
        (HEAD + "  flows:\n    f: {from: S, rate: f}", 1, "its own size"),
        (HEAD + "  metrics: {x: S}", 4, "final(S)"),
        (HEAD + "  metrics: {x: total(S)}", 4, "unknown flow"),
        (HEAD + "  let: {gamma: 1}", 4, "already used"),
        (HEAD + "  let: {t: 1}", 4, "already used for time"),
        (HEAD + "  history: {X: 1}", 4, "unknown compartment"),
        (GROUPS + "  contacts: [[1, 2], [1, 2, 3]]", 5, "3 values given for 2 groups"),
        (GROUPS + "parameters: {gamma: [1, 2, 3]}", 5, "3 values given for 2 groups"),
        (GROUPS + "  let:\n    x: S[c]", 6, "unknown group 'c'"),
        (GROUPS + "  let:\n    x: contacts(S)", 6, "needs a contact matrix"),
        (
            GROUPS + "  shared: [S]\n  flows:\n    f: {from: S, rate: Infected}",
            7,
            "sizes do not match",
        ),
        (HEAD + f"  groups: {list(range(401))}", 4, "limit is 400"),
        (
            HEAD
            + f"  groups: {list(range(99))}\n  flows: {{f: {{from: S, rate: 1, stages: 200}}}}",
            2,
            "limit of 10,000",
        ),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_mistake_in_a_model_is_found_with_its_line(text, line, words):
    message = refusal(text)
    assert message.startswith(f"s.yaml:{line}: ")
    assert words in message


def test_a_model_file_is_found_beside_its_scenario_and_named_in_errors():
    write("study/m.yaml", "compartments: {S: 1}\nflows:\n  f: {from: S, rate: k}\n")
    write("study/s.yaml", "model: m.yaml")
    assert cli("run", "study/s.yaml", status=2).stderr.startswith("study/m.yaml:3: unknown name")


def test_names_that_python_or_pydantic_use_are_free():
    names = ["gamma", "beta", "lambda", "β", "copy", "model_x", "schema", "_x", "pi", "days"]
    model = {
        "compartments": {"I": 1, "E": 0},
        "parameters": dict.fromkeys(names, 0.01),
        "flows": {"gamma": {"from": "I", "to": "E", "rate": " + ".join(names)}},
    }
    result = vaxsim.run({"model": model, "days": 10}, set={"lambda": 0.02, "days": 0.02})
    assert result.summary["final_I"] == pytest.approx(math.exp(-1.2), rel=1e-5)


def test_stages_give_an_erlang_waiting_time():
    flows = {"f": {"from": "A", "to": "B", "rate": "1/5", "stages": 4}}
    result = vaxsim.run({"model": {"compartments": {"A": 1, "B": 0}, "flows": flows}, "days": 20})
    assert result.series("A") == pytest.approx(gamma(4, scale=5 / 4).sf(range(21)), abs=1e-5)
    assert result.summary["total_f"] == pytest.approx(result.series("B")[-1])


def test_a_flow_without_stages_leaves_every_stage():
    flows = {"f": {"from": "A", "rate": "1/5", "stages": 4}, "g": {"from": "A", "rate": 0.1}}
    found = metrics({"compartments": {"A": 1}, "flows": flows})
    assert found["total_f"] == pytest.approx((0.8 / 0.9) ** 4, rel=1e-6)


def grouped(contacts, start="{S: [100, 300], I: 1, R: 0}", groups="[a, b]", more="", beta="0.05"):
    return write(
        "g.yaml",
        f"""{more}
model:
  groups: {groups}
  contacts: {contacts}
  compartments: {start}
  parameters: {{factor: 1, R0: 3}}
  let: {{N: S + I + R, met: factor * contacts(I / N)}}
  flows:
    infection: {{from: S, to: I, rate: {beta} * met, infection: true}}
    recovery: {{from: I, to: R, rate: 0.1}}
  metrics: {{cases: total(infection), top: peak(I), share: final(R / N),
    all: final(sum(R) / sum(N))}}
""",
    )


def summary(command, file):
    stderr = cli(command, file, "--out", "o").stderr
    return read_rows("o/summary.csv")[0] | {"stderr": stderr}


def test_infection_crosses_from_the_column_to_the_row_only():
    one_way = "[[0, 1], [0, 0]]"
    from_b = summary("run", grouped(one_way, "{S: 100, I: [0, 1], R: 0}"))
    from_a = summary("run", grouped(one_way, "{S: 100, I: [1, 0], R: 0}"))
    assert float(from_b["cases[a]"]) > 0 == float(from_b["cases[b]"]) == float(from_a["cases"])


def test_a_reciprocal_matrix_is_accepted_and_its_transpose_gets_a_warning():
    assert "Warning" not in summary("run", grouped("[[2, 3], [1, 2]]"))["stderr"]
    assert "not reciprocal" in summary("run", grouped("[[2, 1], [3, 2]]"))["stderr"]


def test_groups_are_matched_by_label():
    write("c.csv", ",b,a\nb,2,1\na,3,2\n")
    swapped = summary("run", grouped("c.csv", "{S: {b: 300, a: 100}, I: 1, R: 0}"))
    assert "read a matrix from c.csv: 2 groups, b to a" in swapped.pop("stderr")
    assert swapped.items() < summary("run", grouped("[[2, 3], [1, 2]]")).items()


def test_twelve_groups_give_twelve_columns_and_keep_their_totals():
    labels = [str(i) for i in range(1, 13)]
    found = summary("run", grouped([[0.5] * 12] * 12, "{S: 100, I: 1, R: 0}", labels))
    last = read_rows("o/timeseries.csv")[-1]
    assert [name for name in last if name.startswith("R[")] == [f"R[{i}]" for i in labels]
    assert sum(float(last[f"R[{i}]"]) for i in labels) == pytest.approx(float(last["R"]))
    assert sum(float(found[f"cases[{i}]"]) for i in labels) == pytest.approx(float(found["cases"]))
    assert "share" not in found, "a sum of shares means nothing"
    assert float(found["all"]) == pytest.approx(float(found["share[7]"]))


def test_with_beta_fixed_doubled_contacts_double_the_reproduction_number():
    once = summary("analyse", grouped("[[2, 3], [1, 2]]"))["reproduction_number"]
    twice = summary("analyse", grouped("[[4, 6], [2, 4]]"))["reproduction_number"]
    assert (float(once), float(twice)) == pytest.approx([1 + 0.75**0.5, 2 + 3**0.5])


def test_scaling_to_r0_does_not_undo_a_lockdown():
    more, beta = "parameters: {factor: {schedule: {0: 0.5}}}", "R0 * 0.1 / contact_radius(1)"
    found = summary("analyse", grouped("[[2, 3], [1, 2]]", more=more, beta=beta))
    assert float(found["reproduction_number"]) == pytest.approx(1.5)


def test_overlapping_cuts_multiply():
    cuts = "[{from: 10, to: 30, times: 0.7}, {from: 20, to: 40, times: 0.3}]"
    summary("run", grouped("[[2, 3], [1, 2]]", more=f"parameters: {{factor: {{periods: {cuts}}}}}"))
    left = [
        float(r["met[a]"]) / (2 * float(r["I[a]"]) / 101 + 3 * float(r["I[b]"]) / 301)
        for r in read_rows("o/timeseries.csv")[5:50:10]
    ]
    assert left == pytest.approx([1, 0.7, 0.21, 0.3, 1])


def test_several_groupings_cross_and_people_can_move_between_groups():
    model = {
        "groups": {"age": ["young", "old"], "place": ["town", "farm"]},
        "compartments": {"X": {"town": {"young": 10, "old": 20}, "farm": 0}},
        "parameters": {"k": {"young": 0.1, "old": 0.2}},
        "flows": {"moving": {"from": "X[town]", "to": "X[farm]", "rate": "k"}},
        "metrics": {"left": "final(X[town])", "by_place": "final(sum(X, age))"},
    }
    found = metrics(model, days=10)
    assert found["left[old]"] == pytest.approx(20 * math.exp(-2), rel=1e-5)
    assert found["by_place[farm]"] == pytest.approx(30 - found["left"])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_lag_of_a_flow_gives_a_fixed_infectious_period(solver):
    flows = sir()["flows"] | {"recovery": {"from": "I", "to": "R", "per_day": "lag(infection, 10)"}}
    model = sir(
        flows=flows, history={"I": 0}, metrics={"i": "final(I)", "s": "final(S - lag(S, 10))"}
    )
    found = metrics(model, solver, days=30)
    assert found["i"] == pytest.approx(0.001 - found["s"], rel=1e-5)


def test_a_model_in_python_uses_the_public_pieces():
    class Parameters(vaxsim.Parameters):
        beta: float = vaxsim.parameter(0.3, "transmission", unit="1/day", ge=0)

    def equations(p):
        s, i, r = vaxsim.compartments("S I R")
        flows = [
            vaxsim.Flow("infection", s, i, rate=p.beta * i, infection=True),
            vaxsim.Flow("recovery", i, r, rate=0.1),
        ]
        return vaxsim.Equations(
            initial={s: 0.999, i: 0.001, r: 0}, flows=flows, metrics={"top": vaxsim.peak(i)}
        )

    model = vaxsim.Model("sir", Parameters, equations)
    assert metrics(model)["top"] == pytest.approx(metrics(sir())["top"])
    assert row(vaxsim.analyse({"model": model}, set={"beta": 0.5}))[
        "reproduction_number"
    ] == pytest.approx(5)
    with pytest.raises(vaxsim.InputError, match="0 or more"):
        vaxsim.run({"model": model}, set={"beta": -1})
