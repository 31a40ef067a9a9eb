# A small hall: a wide north aisle, a narrow south aisle, six stations and three vehicles.
#
#           Store   Press   Weld
#             |       |       |
#   Dock --- N1 ==== N2 ==== N3 ==== N4 --- Paint
#             |       v       |       |
#   Bay1 --- S1 ---- S2 ---- S3 ---- S4 --- Pack
#                     |       |
#                   Bay2    Bay3
site: hall
speed: 1.5      # metres a second
clearance: 2    # seconds between two vehicles at a node
nodes:
  - {id: N1, x: 0, y: 12}
  - {id: N2, x: 15, y: 12}
  - {id: N3, x: 30, y: 12}
  - {id: N4, x: 45, y: 12}
  - {id: S1, x: 0, y: 0}
  - {id: S2, x: 15, y: 0}
  - {id: S3, x: 30, y: 0}
  - {id: S4, x: 45, y: 0}
  - {id: Dock, x: -9, y: 12, hub: true}   # a hub holds any number of vehicles
  - {id: Store, x: 0, y: 18}
  - {id: Press, x: 15, y: 18}
  - {id: Weld, x: 30, y: 18}
  - {id: Paint, x: 51, y: 12}
  - {id: Pack, x: 51, y: 0}
  - {id: Bay1, x: -6, y: 0}
  - {id: Bay2, x: 15, y: -6}
  - {id: Bay3, x: 30, y: -6}
lanes:
  - {from: N1, to: N2, length: 15, capacity: 2}   # wide enough to pass in
  - {from: N2, to: N3, length: 15, capacity: 2}
  - {from: N3, to: N4, length: 15, capacity: 2}
  - {from: S1, to: S2, length: 15}
  - {from: S2, to: S3, length: 15}
  - {from: S3, to: S4, length: 15}
  - {from: N1, to: S1, length: 12}
  - {from: N2, to: S2, length: 12, one_way: true}
  - {from: N3, to: S3, length: 12}
  - {from: N4, to: S4, length: 12, max_speed: 1}  # people cross here
  - {from: N1, to: Dock, length: 9, capacity: 2}
  - {from: N1, to: Store, length: 6}
  - {from: N2, to: Press, length: 6}
  - {from: N3, to: Weld, length: 6}
  - {from: N4, to: Paint, length: 6}
  - {from: S4, to: Pack, length: 6}
  - {from: S1, to: Bay1, length: 6}
  - {from: S2, to: Bay2, length: 6}
  - {from: S3, to: Bay3, length: 6}
vehicles:       # range and reserve in metres; charge_rate in metres of range a second
  - {id: tug1, type: tugger, depot: Bay1, range: 600, charge_rate: 5, reserve: 60}
  - {id: tug2, type: tugger, depot: Bay2, range: 600, charge_rate: 5, reserve: 60}
  - {id: lift1, type: lifter, depot: Bay3, range: 450, charge_rate: 5, reserve: 45}
