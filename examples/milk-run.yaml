# A tugger train feeds an assembly line from the store, round a one-way loop.
site: line
nodes:
  - {id: Garage, x: -8, y: 0}
  - {id: Store, x: 0, y: 0}
  - {id: Frame, x: 60, y: 0}
  - {id: Engine, x: 60, y: 30}
  - {id: Paint, x: 0, y: 30}
lanes:
  - {from: Garage, to: Store}
  - {from: Store, to: Frame, one_way: true}
  - {from: Frame, to: Engine, one_way: true}
  - {from: Engine, to: Paint, one_way: true}
  - {from: Paint, to: Store, one_way: true}
vehicles:
  - {id: train, depot: Garage, drive_hours: 8, charge_hours: 2, slots: 4}
