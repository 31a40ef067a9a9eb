# Alerts for ComSat Scheduler. Each has an entry in docs/runbook.md and tests in tests/deploy.
# After a change, run deploy/kubernetes/components/monitoring/wrap-alerts.sh.
groups:
  - name: comsat-service
    rules:
      - alert: ComSatDown
        expr: absent(comsat_build_info)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No ComSat replica can be scraped.
          description: Vehicles stop at the end of their committed steps unless a replica runs unseen.
          runbook_url: docs/runbook.md#comsatdown

      - alert: ComSatReplicaDown
        expr: up{job="comsat"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A ComSat replica is down.
          description: '{{ $labels.instance }} does not answer, so there may be no standby.'
          runbook_url: docs/runbook.md#comsatreplicadown

      - alert: ComSatRestarting
        expr: changes(process_start_time_seconds{job="comsat"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: A ComSat replica keeps restarting.
          description: '{{ $labels.instance }} started {{ $value }} times in 30 minutes.'
          runbook_url: docs/runbook.md#comsatrestarting

      - alert: ComSatNotReady
        expr: comsat_ready == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A ComSat replica is not ready.
          description: '{{ $labels.instance }} cannot use Kafka or run one of its sites; its /readyz says why.'
          runbook_url: docs/runbook.md#comsatnotready

      - alert: ComSatSiteNotRunning
        expr: max by (namespace, site) (comsat_site_owned) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No replica runs a site.
          description: The vehicles of {{ $labels.site }} get no new steps.
          runbook_url: docs/runbook.md#comsatsitenotrunning

      - alert: ComSatSiteStalled
        # Measured at the scrape, so that a long scrape interval does not look like a stall.
        expr: |
          max by (namespace, site) (
            timestamp(comsat_step_due_timestamp_seconds) - comsat_step_due_timestamp_seconds
          ) > 10
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A site's scheduler is overdue.
          description: The next steps of {{ $labels.site }} are {{ $value | humanizeDuration }} overdue.
          runbook_url: docs/runbook.md#comsatsitestalled

      - alert: ComSatEventsHeldBack
        # With no `for`: Kafka's default ends a transaction after a minute, and the harm is done.
        expr: max by (namespace, partition) (comsat_events_held_seconds) > 15
        labels: {severity: critical}
        annotations:
          summary: A producer's open transaction hides events.
          description: No event of partition {{ $labels.partition }} could be read for {{ $value | humanizeDuration }}.
          runbook_url: docs/runbook.md#comsateventsheldback

      - alert: ComSatEventsLost
        expr: time() - max by (namespace, partition) (comsat_events_lost_timestamp_seconds > 0) < 3600
        labels: {severity: critical}
        annotations:
          summary: Kafka has lost events that it had acknowledged.
          description: Partition {{ $labels.partition }} lost its tail in the last hour.
          runbook_url: docs/runbook.md#comsateventslost

      - alert: ComSatEventsBackingUp
        expr: max by (namespace, partition) (comsat_consumer_lag_records) > 100
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Events arrive faster than they are dealt with.
          description: '{{ $value }} events wait in partition {{ $labels.partition }}.'
          runbook_url: docs/runbook.md#comsateventsbackingup

      - alert: ComSatPlansSlow
        expr: |
          histogram_quantile(0.95,
            sum by (namespace, site, le) (rate(comsat_event_to_plan_seconds_bucket[5m]))
          ) > 2.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Events take long to show in the plan.
          description: One event in 20 at {{ $labels.site }} takes over {{ $value | humanizeDuration }}.
          runbook_url: docs/runbook.md#comsatplansslow

      - alert: ComSatTransactionsFailing
        # One or two are part of any failover or broker restart.
        expr: |
          sum by (namespace, instance) (increase(comsat_transactions_total{result!="committed"}[10m])) > 3
        labels: {severity: warning}
        annotations:
          summary: Kafka transactions keep failing.
          description: '{{ $labels.instance }} lost {{ $value | printf "%.0f" }} transactions in 10 minutes.'
          runbook_url: docs/runbook.md#comsattransactionsfailing

      - alert: ComSatEventsRejected
        expr: sum by (namespace, site, reason) (increase(comsat_dead_letters_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Events went to the dead-letter topic.
          description: Events for {{ or $labels.site "no known site" }} were rejected as {{ $labels.reason }}.
          runbook_url: docs/runbook.md#comsateventsrejected

      - alert: ComSatReloadRefused
        expr: sum by (namespace, instance) (increase(comsat_reloads_refused_total[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Changed site files were refused.
          description: '{{ $labels.instance }} runs on with the old files, and could not start with the new.'
          runbook_url: docs/runbook.md#comsatreloadrefused

  - name: comsat-solver
    rules:
      - alert: ComSatSolvesSlow
        # Improvement runs in idle time, and nobody waits for it.
        expr: |
          histogram_quantile(0.95,
            sum by (namespace, site, le) (rate(comsat_solve_duration_seconds_bucket{trigger!="improve"}[5m]))
          ) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Re-solves are slow.
          description: One re-solve in 20 at {{ $labels.site }} takes over {{ $value | humanizeDuration }}.
          runbook_url: docs/runbook.md#comsatsolvesslow

      - alert: ComSatWorkerRestarting
        expr: sum by (namespace, site, cause) (increase(comsat_worker_restarts_total[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A solver worker had to be replaced.
          description: The worker of {{ $labels.site }} {{ $labels.cause }} in the last 30 minutes.
          runbook_url: docs/runbook.md#comsatworkerrestarting

  - name: comsat-plant
    rules:
      - alert: ComSatJobsLate
        # With fewer than 10 jobs, a single late one would fire it.
        expr: |
          sum by (namespace, site) (increase(comsat_jobs_on_time_total[30m]))
            / (sum by (namespace, site) (increase(comsat_jobs_finished_total{status="done"}[30m])) >= 10)
            < 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Too many jobs are done late.
          description: Only {{ $value | humanizePercentage }} of the jobs at {{ $labels.site }} are on time.
          runbook_url: docs/runbook.md#comsatjobslate

      - alert: ComSatJobsNotServed
        expr: |
          sum by (namespace, site, status) (
            increase(comsat_jobs_finished_total{status=~"rejected|failed"}[10m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Jobs ended without being done.
          description: Jobs at {{ $labels.site }} ended as {{ $labels.status }} in the last 10 minutes.
          runbook_url: docs/runbook.md#comsatjobsnotserved

      - alert: ComSatJobsBlocked
        expr: max by (namespace, site, reason) (comsat_jobs_blocked) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Jobs cannot be planned.
          description: '{{ $value }} jobs at {{ $labels.site }} are pending because of {{ $labels.reason }}.'
          runbook_url: docs/runbook.md#comsatjobsblocked

      - alert: ComSatVehicleStopped
        expr: max by (namespace, site) (comsat_vehicles{activity="stopped"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A stopped vehicle blocks the floor.
          description: 'Vehicles stopped at {{ $labels.site }}: {{ $value }}.'
          runbook_url: docs/runbook.md#comsatvehiclestopped

      - alert: ComSatBatteryLow
        expr: min by (namespace, site) (comsat_lowest_charge_ratio) < 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A battery is nearly flat.
          description: A vehicle at {{ $labels.site }} is down to {{ $value | humanizePercentage }}.
          runbook_url: docs/runbook.md#comsatbatterylow
