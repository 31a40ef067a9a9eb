# A machining cell, set up for `comsat gateway`: a one-way loop, four stations and two vehicles.
#
#            Lathe   Mill
#              |       |
#   Bay1 ---- NW ---> NE
#              ^       |
#              |       v
#   Bay2 ---- SW <--- SE
#              |       |
#             In      Out
site: cell
speed: 1.5
progress: reports
early_release: true
nodes:
  - {id: NW, x: 0, y: 10}
  - {id: NE, x: 15, y: 10}
  - {id: SE, x: 15, y: 0}
  - {id: SW, x: 0, y: 0}
  - {id: Lathe, x: 0, y: 15}
  - {id: Mill, x: 15, y: 15}
  - {id: In, x: 0, y: -5}
  - {id: Out, x: 15, y: -5}
  - {id: Bay1, x: -5, y: 10}
  - {id: Bay2, x: -5, y: 0}
lanes:
  - {from: NW, to: NE, length: 15, one_way: true}
  - {from: NE, to: SE, length: 10, one_way: true}
  - {from: SE, to: SW, length: 15, one_way: true}
  - {from: SW, to: NW, length: 10, one_way: true}
  - {from: NW, to: Lathe, length: 5}
  - {from: NE, to: Mill, length: 5}
  - {from: SW, to: In, length: 5}
  - {from: SE, to: Out, length: 5}
  - {from: NW, to: Bay1, length: 5}
  - {from: SW, to: Bay2, length: 5}
vehicles:       # each id is the vehicle's serial number
  - {id: agv1, depot: Bay1, range: 2000, charge_rate: 5, reserve: 200}
  - {id: agv2, depot: Bay2, range: 2000, charge_rate: 5, reserve: 200}
