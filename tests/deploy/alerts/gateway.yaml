rule_files: [../../../deploy/prometheus/gateway-alerts.yaml]

tests:
  - name: ComSatGatewayDown names a site whose gateways are gone, but not one with a standby left
    interval: 1m
    input_series:
      - series: comsat_gateway_active{site="hall",instance="a"}
        values: 1x5 stale
      - series: comsat_gateway_active{site="hall",instance="b"}
        values: 0x5 1x4 stale
      - series: comsat_gateway_active{site="cell",instance="c"}
        values: 1x20
    alert_rule_test:
      - {alertname: ComSatGatewayDown, eval_time: 10m, exp_alerts: []}
      - alertname: ComSatGatewayDown
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: critical, site: hall}
            exp_annotations:
              summary: No gateway can be scraped.
              description: The vehicles of hall get no orders, unless a gateway runs unseen.
              runbook_url: docs/runbook.md#comsatgatewaydown

  - name: ComSatGatewayDown fires if none was ever seen
    interval: 1m
    alert_rule_test:
      - alertname: ComSatGatewayDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No gateway can be scraped.
              description: The vehicles of every site get no orders, unless a gateway runs unseen.
              runbook_url: docs/runbook.md#comsatgatewaydown

  - name: ComSatGatewayNotDriving ignores a standby
    interval: 1m
    input_series:
      - series: comsat_gateway_mqtt_connected{site="hall",instance="a"}
        values: 1x5 0x5
      - series: comsat_gateway_mqtt_connected{site="hall",instance="b"}
        values: 0x11
    alert_rule_test:
      - {alertname: ComSatGatewayNotDriving, eval_time: 5m, exp_alerts: []}
      - alertname: ComSatGatewayNotDriving
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, site: hall}
            exp_annotations:
              summary: No gateway is connected to a site's vehicles.
              description: The vehicles of hall get no orders; the gateways' /readyz says why.
              runbook_url: docs/runbook.md#comsatgatewaynotdriving

  - name: ComSatVehiclesUnreachable ignores a short outage, and vehicles that are stopped
    interval: 1m
    input_series:
      - series: comsat_gateway_vehicles{site="hall",condition="unreachable"}
        values: 0 1 1 0 0 2x5
      - series: comsat_gateway_vehicles{site="hall",condition="stopped"}
        values: 3x10
    alert_rule_test:
      - {alertname: ComSatVehiclesUnreachable, eval_time: 2m, exp_alerts: []}
      - alertname: ComSatVehiclesUnreachable
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall}
            exp_annotations:
              summary: Vehicles do not answer the gateway.
              description: 2 of the vehicles of hall cannot be reached.
              runbook_url: docs/runbook.md#comsatvehiclesunreachable

  - name: ComSatGatewayIncidents ignores lost orders and other sites' vehicles
    interval: 1m
    input_series:
      - series: comsat_gateway_incidents_total{site="hall",kind="order_lost"}
        values: 0+1x20
      - series: comsat_gateway_incidents_total{site="hall",kind="unknown_vehicle"}
        values: 0+60x20
      - series: comsat_gateway_incidents_total{site="hall",kind="invalid"}
        values: 0x10 1x10
    alert_rule_test:
      - {alertname: ComSatGatewayIncidents, eval_time: 10m, exp_alerts: []}
      - alertname: ComSatGatewayIncidents
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, kind: invalid}
            exp_annotations:
              summary: The gateway has met something that should not happen.
              description: 'At hall: invalid. The log names the vehicle.'
              runbook_url: docs/runbook.md#comsatgatewayincidents

  - name: ComSatGatewaySlow
    interval: 1m
    input_series:
      - series: comsat_gateway_reaction_seconds_bucket{site="hall",le="0.5"}
        values: 0+100x20 2050+50x20
      - series: comsat_gateway_reaction_seconds_bucket{site="hall",le="1.0"}
        values: 0+100x41
      - series: comsat_gateway_reaction_seconds_bucket{site="hall",le="+Inf"}
        values: 0+100x41
    alert_rule_test:
      - {alertname: ComSatGatewaySlow, eval_time: 20m, exp_alerts: []}
      - alertname: ComSatGatewaySlow
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall}
            exp_annotations:
              summary: The gateway is slow to release nodes.
              description: Vehicles at hall brake and wait for orders.
              runbook_url: docs/runbook.md#comsatgatewayslow
