# The plant of a recorded shift: two tuggers share an aisle, and two lifters serve three far arms.
site: works
nodes:
  - {id: D1}
  - {id: D2}
  - {id: A}
  - {id: B}
  - {id: C}
  - {id: P}
  - {id: Q}
  - {id: M}
  - {id: W}
  - {id: E}
  - {id: N}
  - {id: Z}
lanes:
  - {from: D1, to: A, length: 2}
  - {from: D2, to: A, length: 4}
  - {from: A, to: B, length: 30}
  - {from: B, to: C, length: 10}
  - {from: C, to: M, length: 10}
  - {from: P, to: M, length: 5}
  - {from: Q, to: M, length: 6}
  - {from: M, to: W, length: 100}
  - {from: M, to: E, length: 100}
  - {from: M, to: N, length: 100}
  - {from: C, to: Z, length: 10}
vehicles:
  - {id: tug1, type: tugger, depot: D1, range: 400, charge_rate: 10}
  - {id: tug2, type: tugger, depot: D2, range: 400, charge_rate: 10}
  - {id: lift1, type: lifter, depot: P, range: 900, charge_rate: 10}
  - {id: lift2, type: lifter, depot: Q, range: 900, charge_rate: 10}
