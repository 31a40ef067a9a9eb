// The state of doors and lifts, as far as the plans and troubles tell it.

const LOOK_AHEAD_STEPS = 12; // more than are due within the commitment's lead, even on short lanes

/**
 * For each door and lift: its `state` ("fault", "used", "called" or "free"), with the `fault`'s
 * words, or the `vehicle` and the nodes at which it needs the device.
 */
export function deviceStates({ plant, troubles }, poses, time) {
  const states = new Map(plant.devices.map((zone) => [zone, { state: "free" }]));
  if (!states.size) return states;
  const soon = time + (plant.site.commit_lead ?? 10);
  for (const { vehicle, activity, seq, from, node } of poses) {
    if (activity === "removed") continue;
    for (const zone of plant.devicesOn(from, node)) {
      states.set(zone, { state: "used", vehicle: vehicle.id, nodes: [from, node] });
    }
    let at = node;
    for (const step of vehicle.stepsAfter(seq).slice(0, LOOK_AHEAD_STEPS)) {
      if (step.held || step.depart > soon || activity === "stopped") break;
      const nodes = [at, (at = plant.indexOf(step.node))];
      for (const zone of plant.devicesOn(...nodes)) {
        const { state, depart = Infinity } = states.get(zone);
        if (state !== "used" && step.depart < depart)
          states.set(zone, { state: "called", vehicle: vehicle.id, nodes, depart: step.depart });
      }
    }
  }
  for (const [zone, state] of states) {
    const trouble = troubles.find((each) => each.zone === zone.id);
    if (trouble) states.set(zone, { ...state, state: "fault", fault: trouble.cause });
  }
  return states;
}

export function describeDevice({ id, device }, { state, vehicle, fault }) {
  const words = {
    fault: `out of order: ${fault}`,
    used: `in use by ${vehicle}`,
    called: `called for ${vehicle}`,
    free: "free",
  };
  return `${device} ${id}: ${words[state]}`;
}
