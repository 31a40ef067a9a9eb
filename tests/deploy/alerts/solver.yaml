rule_files: [../../../deploy/prometheus/alerts.yaml]

tests:
  - name: ComSatSolvesSlow ignores slow improvement
    interval: 1m
    input_series:
      - series: comsat_solve_duration_seconds_bucket{site="hall",trigger="job.submitted",le="1.0"}
        values: 0+60x20 1200x20
      - series: comsat_solve_duration_seconds_bucket{site="hall",trigger="job.submitted",le="2.5"}
        values: 0+60x41
      - series: comsat_solve_duration_seconds_bucket{site="hall",trigger="job.submitted",le="+Inf"}
        values: 0+60x41
      - series: comsat_solve_duration_seconds_bucket{site="hall",trigger="improve",le="1.0"}
        values: 0x41
      - series: comsat_solve_duration_seconds_bucket{site="hall",trigger="improve",le="2.5"}
        values: 0+60x41
      - series: comsat_solve_duration_seconds_bucket{site="hall",trigger="improve",le="+Inf"}
        values: 0+60x41
    alert_rule_test:
      - {alertname: ComSatSolvesSlow, eval_time: 20m, exp_alerts: []}
      - alertname: ComSatSolvesSlow
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall}
            exp_annotations:
              summary: Re-solves are slow.
              description: One re-solve in 20 at hall takes over 2.425s.
              runbook_url: docs/runbook.md#comsatsolvesslow

  - name: ComSatWorkerRestarting fires on the first and then clears
    interval: 1m
    input_series:
      - series: comsat_worker_restarts_total{site="hall",cause="hung"}
        values: 0x5 1x50
    alert_rule_test:
      - {alertname: ComSatWorkerRestarting, eval_time: 4m, exp_alerts: []}
      - {alertname: ComSatWorkerRestarting, eval_time: 45m, exp_alerts: []}
      - alertname: ComSatWorkerRestarting
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall, cause: hung}
            exp_annotations:
              summary: A solver worker had to be replaced.
              description: The worker of hall hung in the last 30 minutes.
              runbook_url: docs/runbook.md#comsatworkerrestarting
