# A loop past a store and two stations. Replace it with your own site files.
site: line-1
progress: reports  # a step is done when the gateway says so, not when its time has passed
early_release: true  # a vehicle with a clear road does not brake at nodes
nodes:
  - {id: depot, hub: true, x: 0, y: 0}
  - {id: store, x: 20, y: 0}
  - {id: press, x: 20, y: 15}
  - {id: packing, x: 0, y: 15}
lanes:
  - {from: depot, to: store, length: 20}
  - {from: store, to: press, length: 15}
  - {from: press, to: packing, length: 20}
  - {from: packing, to: depot, length: 15}
vehicles:
  - {id: agv1, depot: depot, range: 2000, charge_rate: 3}
  - {id: agv2, depot: depot, range: 2000, charge_rate: 3}
