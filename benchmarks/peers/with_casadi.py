"""The best pace of vaccination in 100 pieces: multiple shooting, one RK4 step a piece, IPOPT.

`loop` writes out each piece's constraint, as CasADi's own examples do; `map` is the quickest form.
"""

import sys

import casadi

PIECES, DAYS, START = 100, 20, [1000, 100, 50, 15, 0]


def slopes(y, u):
    S, E, I, R, _ = casadi.vertsplit(y)
    infection = 0.001 * S * I
    return casadi.vertcat(
        0.525 * (S + E + I + R) - infection - (0.5 + u) * S,
        infection - E,
        0.5 * E - 0.8 * I,
        0.1 * I + u * S - 0.5 * R,
        0.1 * I + u**2,
    )


def step(y, u):
    h = DAYS / PIECES
    a = slopes(y, u)
    b = slopes(y + h / 2 * a, u)
    c = slopes(y + h / 2 * b, u)
    d = slopes(y + h * c, u)
    return y + h / 6 * (a + 2 * b + 2 * c + d)


if __name__ == "__main__":
    problem = casadi.Opti()
    y, u = problem.variable(5, PIECES + 1), problem.variable(1, PIECES)
    problem.subject_to(y[:, 0] == START)
    if sys.argv[1] == "map":
        symbols = [casadi.SX.sym("y", 5), casadi.SX.sym("u")]
        steps = casadi.Function("step", symbols, [step(*symbols)]).map(PIECES)
        problem.subject_to(y[:, 1:] == steps(y[:, :-1], u))
    else:
        for k in range(PIECES):
            problem.subject_to(y[:, k + 1] == step(y[:, k], u[k]))
    problem.subject_to(problem.bounded(0, u, 0.9))
    problem.set_initial(y, casadi.repmat(casadi.DM(START), 1, PIECES + 1))
    problem.minimize(y[4, -1])
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    print(problem.solve().value(y[4, -1]))
