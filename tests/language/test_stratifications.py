"""Model files with groups: contact matrices, labels and several stratifications."""

import math

import pytest
from support import cli, metrics, read_rows, row, write

import vaxsim


def grouped(contacts, start="{S: [100, 300], I: 1, R: 0}", groups="[a, b]", more="", beta="0.05"):
    """Write an SIR model with groups. `more` is put at the top of the scenario file."""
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
    assert "reciprocal" in summary("run", grouped("[[2, 1], [3, 2]]"))["stderr"]


def test_a_matrix_whose_transpose_fits_no_better_gets_no_warning():
    assert "Warning" not in summary("run", grouped("[[2, 3], [2, 2]]"))["stderr"]


def test_groups_are_matched_by_label():
    write("c.csv", ",b,a\nb,2,1\na,3,2\n")
    swapped = summary("run", grouped("c.csv", "{S: {b: 300, a: 100}, I: 1, R: 0}"))
    assert all(fact in swapped["stderr"] for fact in ("c.csv", "2 groups", "b to a"))
    del swapped["stderr"]
    assert swapped.items() < summary("run", grouped("[[2, 3], [1, 2]]")).items()


def test_twelve_groups_give_twelve_columns_and_keep_their_totals():
    labels = [str(i) for i in range(1, 13)]
    found = summary("run", grouped([[0.5] * 12] * 12, "{S: 100, I: 1, R: 0}", labels))
    last = read_rows("o/timeseries.csv")[-1]
    assert [name for name in last if name.startswith("R[")] == [f"R[{i}]" for i in labels]
    assert sum(float(last[f"R[{i}]"]) for i in labels) == pytest.approx(float(last["R"]))
    assert sum(float(found[f"cases[{i}]"]) for i in labels) == pytest.approx(float(found["cases"]))
    assert "share" not in found, "a sum of proportions is meaningless"
    assert float(found["all"]) == pytest.approx(float(found["share[7]"]))


def test_with_beta_fixed_doubled_contacts_double_the_reproduction_number():
    once = summary("analyse", grouped("[[2, 3], [1, 2]]"))["reproduction_number"]
    twice = summary("analyse", grouped("[[4, 6], [2, 4]]"))["reproduction_number"]
    assert (float(once), float(twice)) == pytest.approx([1 + 0.75**0.5, 2 + 3**0.5])


def test_scaling_to_r0_does_not_undo_a_lockdown():
    more, beta = "parameters: {factor: {schedule: {0: 0.5}}}", "R0 * 0.1 / contact_radius(1)"
    found = summary("analyse", grouped("[[2, 3], [1, 2]]", more=more, beta=beta))
    assert float(found["reproduction_number"]) == pytest.approx(1.5)


def test_overlapping_reductions_in_contacts_multiply():
    cuts = "[{from: 10, to: 30, times: 0.7}, {from: 20, to: 40, times: 0.3}]"
    summary("run", grouped("[[2, 3], [1, 2]]", more=f"parameters: {{factor: {{periods: {cuts}}}}}"))
    left = [
        float(r["met[a]"]) / (2 * float(r["I[a]"]) / 101 + 3 * float(r["I[b]"]) / 301)
        for r in read_rows("o/timeseries.csv")[5:50:10]
    ]
    assert left == pytest.approx([1, 0.7, 0.21, 0.3, 1])


def test_several_stratifications_cross_and_people_can_move_between_groups():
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


def test_contact_radius_takes_several_stratifications():
    force = "0.3 / contact_radius(u) * u * contacts(I)"
    flows = {"infection": {"from": "S", "to": "I", "rate": force, "infection": True}}
    model = {"groups": {"age": ["a", "b"], "place": ["x", "y", "z"], "sex": ["f", "m"]}}
    model["contacts"] = {"age": [[8, 1], [1, 2]], "sex": [[1, 3], [3, 1]]}
    model |= {"compartments": {"S": 1, "I": 0}, "parameters": {"u": {"a": [1, 2, 3], "b": 1}}}
    model["flows"] = flows | {"recovery": {"from": "I", "rate": 0.1}}
    assert row(vaxsim.analyse({"model": model}))["reproduction_number"] == pytest.approx(3)
