rule_files: [../../../deploy/prometheus/alerts.yaml]

tests:
  - name: ComSatJobsLate ignores a site with hardly any jobs
    interval: 1m
    input_series:
      - series: comsat_jobs_finished_total{site="hall",status="done"}
        values: 0+4x90
      - series: comsat_jobs_on_time_total{site="hall"}
        values: 0+4x40 163+3x49
      - series: comsat_jobs_finished_total{site="quiet",status="done"}
        values: 0+0.1x90
      - series: comsat_jobs_on_time_total{site="quiet"}
        values: 0x90
    alert_rule_test:
      - {alertname: ComSatJobsLate, eval_time: 40m, exp_alerts: []}
      - alertname: ComSatJobsLate
        eval_time: 85m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall}
            exp_annotations:
              summary: Too many jobs are done late.
              description: Only 75% of the jobs at hall are on time.
              runbook_url: docs/runbook.md#comsatjobslate

  - name: ComSatJobsNotServed ignores jobs that are done or cancelled
    interval: 1m
    input_series:
      - series: comsat_jobs_finished_total{site="hall",status="done"}
        values: 0+4x30
      - series: comsat_jobs_finished_total{site="hall",status="cancelled"}
        values: 0+1x30
      - series: comsat_jobs_finished_total{site="hall",status="failed"}
        values: 0x10 1x19
    alert_rule_test:
      - {alertname: ComSatJobsNotServed, eval_time: 9m, exp_alerts: []}
      - {alertname: ComSatJobsNotServed, eval_time: 25m, exp_alerts: []}
      - alertname: ComSatJobsNotServed
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, status: failed}
            exp_annotations:
              summary: Jobs ended without being done.
              description: Jobs at hall ended as failed in the last 10 minutes.
              runbook_url: docs/runbook.md#comsatjobsnotserved

  - name: ComSatJobsBlocked ignores a short closure
    interval: 1m
    input_series:
      - series: comsat_jobs_blocked{site="hall",reason="lane_closed"}
        values: 2x4 0x4 3x15
    alert_rule_test:
      - {alertname: ComSatJobsBlocked, eval_time: 4m, exp_alerts: []}
      - {alertname: ComSatJobsBlocked, eval_time: 15m, exp_alerts: []}
      - alertname: ComSatJobsBlocked
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, reason: lane_closed}
            exp_annotations:
              summary: Jobs cannot be planned.
              description: 3 jobs at hall are pending because of lane_closed.
              runbook_url: docs/runbook.md#comsatjobsblocked

  - name: ComSatVehicleStopped ignores a short stop and idle vehicles
    interval: 1m
    input_series:
      - series: comsat_vehicles{site="hall",activity="stopped"}
        values: 1 1 0x5 2x10
      - series: comsat_vehicles{site="hall",activity="idle"}
        values: 5x20
    alert_rule_test:
      - {alertname: ComSatVehicleStopped, eval_time: 1m, exp_alerts: []}
      - {alertname: ComSatVehicleStopped, eval_time: 7m, exp_alerts: []}
      - alertname: ComSatVehicleStopped
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall}
            exp_annotations:
              summary: A stopped vehicle blocks the floor.
              description: 'Vehicles stopped at hall: 2.'
              runbook_url: docs/runbook.md#comsatvehiclestopped

  - name: ComSatBatteryLow ignores a vehicle that comes home nearly empty
    interval: 1m
    input_series:
      - series: comsat_lowest_charge_ratio{site="hall"}
        values: 0.2 0.02 0.3x5 0.03x10
    alert_rule_test:
      - {alertname: ComSatBatteryLow, eval_time: 1m, exp_alerts: []}
      - {alertname: ComSatBatteryLow, eval_time: 7m, exp_alerts: []}
      - alertname: ComSatBatteryLow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall}
            exp_annotations:
              summary: A battery is nearly flat.
              description: A vehicle at hall is down to 3%.
              runbook_url: docs/runbook.md#comsatbatterylow
