# Alerts for `comsat gateway`; load them only where it runs. Each has an entry in docs/runbook.md and
# tests in tests/deploy. After a change, run deploy/kubernetes/components/monitoring/wrap-alerts.sh.
groups:
  - name: comsat-gateway
    rules:
      # The second part is for a site whose gateways are all gone, while another site's run.
      - alert: ComSatGatewayDown
        expr: |
          absent(comsat_gateway_active)
          or (
            max by (namespace, site) (max_over_time(comsat_gateway_active[1d]))
            unless max by (namespace, site) (comsat_gateway_active)
          )
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No gateway can be scraped.
          description: The vehicles of {{ or $labels.site "every site" }} get no orders, unless a gateway runs unseen.
          runbook_url: docs/runbook.md#comsatgatewaydown

      - alert: ComSatGatewayNotDriving
        expr: max by (namespace, site) (comsat_gateway_mqtt_connected) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No gateway is connected to a site's vehicles.
          description: The vehicles of {{ $labels.site }} get no orders; the gateways' /readyz says why.
          runbook_url: docs/runbook.md#comsatgatewaynotdriving

      - alert: ComSatVehiclesUnreachable
        expr: max by (namespace, site) (comsat_gateway_vehicles{condition="unreachable"}) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Vehicles do not answer the gateway.
          description: '{{ $value }} of the vehicles of {{ $labels.site }} cannot be reached.'
          runbook_url: docs/runbook.md#comsatvehiclesunreachable

      - alert: ComSatGatewayIncidents
        expr: |
          sum by (namespace, site, kind) (increase(comsat_gateway_incidents_total{
            kind=~"not_json|oversized|invalid|unsupported_version|order_refused|late_withdrawal|interlock|not_held|no_speed_limits|no_map_fields|device_fault|device_slow"
          }[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: The gateway has met something that should not happen.
          description: 'At {{ $labels.site }}: {{ $labels.kind }}. The log names the vehicle.'
          runbook_url: docs/runbook.md#comsatgatewayincidents

      - alert: ComSatGatewaySlow
        # At 1.5 m/s a vehicle covers a usual `node_radius` in about this time, and so has to brake.
        expr: |
          histogram_quantile(0.95,
            sum by (namespace, site, le) (rate(comsat_gateway_reaction_seconds_bucket[5m]))
          ) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The gateway is slow to release nodes.
          description: Vehicles at {{ $labels.site }} brake and wait for orders.
          runbook_url: docs/runbook.md#comsatgatewayslow
