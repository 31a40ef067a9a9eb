// A site's vehicles as the virtual AGVs of npm's vda-5050-lib, which speak VDA 5050 2.0.
//
//   node outside_vehicles.mjs LIBRARY_FOLDER SITE.json MQTT_URL
//
// Prints a JSON line for each action of a task that ends, and for each error.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";

const [library, siteFile, brokerUrl] = process.argv.slice(2);
const { AgvController, VirtualAgvAdapter } = createRequire(resolve(library, "any.js"))("vda-5050-lib");
const site = JSON.parse(readFileSync(siteFile, "utf8"));

class Vehicle extends AgvController {
  printed = new Set();

  // Release 1.4.0 looks for `actions` and `allowedDeviationXY` under other names than the standard's.
  subscribe(topic, handler) {
    return super.subscribe(topic, (message) => {
      for (const { nodePosition } of message.nodes ?? []) {
        nodePosition.allowedDeviationXy = nodePosition.allowedDeviationXY ?? 0;
      }
      handler(topic === "instantActions" ? { ...message, instantActions: message.actions } : message);
    });
  }

  onStateChanged({ actionStates = [], errors = [] }) {
    for (const { actionId, actionType, actionStatus } of actionStates) {
      if (["pick", "drop"].includes(actionType) && ["FINISHED", "FAILED"].includes(actionStatus)) {
        this.printOnce({ actionId, actionType, actionStatus });
      }
    }
    for (const error of errors) this.printOnce({ error });
  }

  printOnce(news) {
    const key = JSON.stringify(news);
    if (!this.printed.has(key)) console.log(JSON.stringify({ ...news, node: this.currentState.lastNodeId }));
    this.printed.add(key);
  }
}

for (const { id, depot, range, charge_rate } of site.vehicles) {
  const { x, y } = site.nodes.find((node) => node.id === depot);
  await new Vehicle(
    { manufacturer: "siemens", serialNumber: id },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } },
    { agvAdapterType: VirtualAgvAdapter, publishVisualizationInterval: 0 },
    {
      initialPosition: { mapId: "floor", x, y, theta: 0, lastNodeId: depot },
      vehicleSpeed: site.speed,
      tickRate: 40,
      batteryMaxReach: range,
      fullBatteryChargeTime: range / charge_rate / 3600,
    },
  ).start();
}
