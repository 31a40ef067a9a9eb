"""A site's vehicles as the vehicle clients of PyPI's vda5050-sdk, which speak VDA 5050 2.1.

python -m tests.gateway.sdk_vehicles SITE.json MQTT_URL

Prints each task's action and node as a JSON line. A vehicle jumps from node to node.
"""

import asyncio
import json
import sys
from pathlib import Path

from vda5050 import VehicleClient, VehicleConfig
from vda5050.client.agv import OrderExecutor


class Executor(OrderExecutor):
    async def run_action(self, action, *, node=None, edge=None):
        print(json.dumps([action.action_type, node.node_id]), flush=True)
        await super().run_action(action, node=node, edge=edge)


async def run(name, depot, url):
    config = VehicleConfig(manufacturer="acme", serial_number=name, broker_url=url)
    async with VehicleClient(config) as client:
        client.publisher.init_position(
            x=depot["x"], y=depot["y"], theta=0, map_id="floor", last_node_id=depot["id"]
        )
        client.publisher.set_battery(
            client.publisher.battery.model_copy(update={"battery_charge": 100})
        )
        client.on_order(Executor(client.publisher, node_delay=0.02, action_delay=0.1).run)
        await asyncio.Event().wait()


async def main(site, url):
    nodes = {node["id"]: node for node in site["nodes"]}
    await asyncio.gather(*(run(v["id"], nodes[v["depot"]], url) for v in site["vehicles"]))


if __name__ == "__main__":
    asyncio.run(main(json.loads(Path(sys.argv[1]).read_text()), sys.argv[2]))
