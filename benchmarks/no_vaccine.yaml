# Part I of the teaching project: the eight states that Diffrax is given too.
compartments: {U: 90900, E: 100, A: 0, M: 0, S: 0, C: 0, R: 9000, D: 0}
parameters: {R0: 1.8}
let: {beta: R0 * 0.555 / (1 + 0.333 / 0.16667)}
flows:
  infection: {from: U, to: E, rate: beta / 100000 * (A + M), infection: true}
  e_a: {from: E, to: A, rate: 0.333}
  a_m: {from: A, to: M, rate: 0.333}
  m_s: {from: M, to: S, rate: 0.0833}
  s_c: {from: S, to: C, rate: 0.05}
  a_r: {from: A, to: R, rate: 0.222}
  m_r: {from: M, to: R, rate: 0.0817}
  s_r: {from: S, to: R, rate: 0.175}
  c_r: {from: C, to: R, rate: 0.0607}
  m_d: {from: M, to: D, rate: 0.00167}
  s_d: {from: S, to: D, rate: 0.025}
  c_d: {from: C, to: D, rate: 0.0107}
metrics:
  deaths: final(D)
  peak_hospital: peak(S + C)
  peak_icu: peak(C)
  infections: start(U) - final(U)
