rule_files: [../../../deploy/prometheus/alerts.yaml]

tests:
  - name: ComSatDown fires when the last replica goes, not the first
    interval: 1m
    input_series:
      - series: comsat_build_info{instance="a"}
        values: 1x5 stale
      - series: comsat_build_info{instance="b"}
        values: 1x15 stale
    alert_rule_test:
      - {alertname: ComSatDown, eval_time: 14m, exp_alerts: []}
      - {alertname: ComSatDown, eval_time: 17m, exp_alerts: []}
      - alertname: ComSatDown
        eval_time: 19m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No ComSat replica can be scraped.
              description: Vehicles stop at the end of their committed steps unless a replica runs unseen.
              runbook_url: docs/runbook.md#comsatdown

  - name: ComSatReplicaDown ignores a restart and other jobs
    interval: 1m
    input_series:
      - series: up{job="comsat",instance="a"}
        values: 1 0 0 1x7 0x20
      - series: up{job="other",instance="b"}
        values: 0x30
    alert_rule_test:
      - {alertname: ComSatReplicaDown, eval_time: 2m, exp_alerts: []}
      - {alertname: ComSatReplicaDown, eval_time: 15m, exp_alerts: []}
      - alertname: ComSatReplicaDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: comsat, instance: a}
            exp_annotations:
              summary: A ComSat replica is down.
              description: a does not answer, so there may be no standby.
              runbook_url: docs/runbook.md#comsatreplicadown

  - name: ComSatRestarting ignores one upgrade
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="comsat",instance="a"}
        values: 1x5 2x5 3 4x40
    alert_rule_test:
      - {alertname: ComSatRestarting, eval_time: 10m, exp_alerts: []}
      - {alertname: ComSatRestarting, eval_time: 50m, exp_alerts: []}
      - alertname: ComSatRestarting
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: comsat, instance: a}
            exp_annotations:
              summary: A ComSat replica keeps restarting.
              description: a started 3 times in 30 minutes.
              runbook_url: docs/runbook.md#comsatrestarting

  - name: ComSatNotReady ignores a start
    interval: 1m
    input_series:
      - series: comsat_ready{instance="a"}
        values: 0 0 1x5 0x10
    alert_rule_test:
      - {alertname: ComSatNotReady, eval_time: 1m, exp_alerts: []}
      - {alertname: ComSatNotReady, eval_time: 5m, exp_alerts: []}
      - alertname: ComSatNotReady
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: A ComSat replica is not ready.
              description: a cannot use Kafka or run one of its sites; its /readyz says why.
              runbook_url: docs/runbook.md#comsatnotready

  - name: ComSatSiteNotRunning ignores a standby and a failover
    interval: 1m
    input_series:
      - series: comsat_site_owned{instance="a",site="hall"}
        values: 1x4 0x15
      - series: comsat_site_owned{instance="b",site="hall"}
        values: 0x5 1x4 0x9
    alert_rule_test:
      - {alertname: ComSatSiteNotRunning, eval_time: 3m, exp_alerts: []}
      - {alertname: ComSatSiteNotRunning, eval_time: 5m, exp_alerts: []}
      - {alertname: ComSatSiteNotRunning, eval_time: 8m, exp_alerts: []}
      - alertname: ComSatSiteNotRunning
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, site: hall}
            exp_annotations:
              summary: No replica runs a site.
              description: The vehicles of hall get no new steps.
              runbook_url: docs/runbook.md#comsatsitenotrunning

  - name: ComSatSiteStalled fires when the due time stops moving
    interval: 1m
    input_series:
      - series: comsat_step_due_timestamp_seconds{site="hall"}
        values: 0+60x10 600x10
    alert_rule_test:
      - {alertname: ComSatSiteStalled, eval_time: 9m30s, exp_alerts: []}
      - {alertname: ComSatSiteStalled, eval_time: 10m30s, exp_alerts: []}
      - alertname: ComSatSiteStalled
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, site: hall}
            exp_annotations:
              summary: A site's scheduler is overdue.
              description: The next steps of hall are 3m 0s overdue.
              runbook_url: docs/runbook.md#comsatsitestalled

  - name: ComSatEventsHeldBack ignores short transactions
    interval: 1m
    input_series:
      - series: comsat_events_held_seconds{partition="2"}
        values: 0 3 0 40 0
    alert_rule_test:
      - {alertname: ComSatEventsHeldBack, eval_time: 1m, exp_alerts: []}
      - {alertname: ComSatEventsHeldBack, eval_time: 4m, exp_alerts: []}
      - alertname: ComSatEventsHeldBack
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, partition: "2"}
            exp_annotations:
              summary: A producer's open transaction hides events.
              description: No event of partition 2 could be read for 40s.
              runbook_url: docs/runbook.md#comsateventsheldback

  - name: ComSatEventsLost fires for an hour, also for a loss before the first scrape
    interval: 1m
    input_series:
      - series: comsat_events_lost_timestamp_seconds{partition="1"}
        values: 0x70
      - series: comsat_events_lost_timestamp_seconds{partition="2"}
        values: _ _ 100x68
    alert_rule_test:
      - {alertname: ComSatEventsLost, eval_time: 1m, exp_alerts: []}
      - {alertname: ComSatEventsLost, eval_time: 65m, exp_alerts: []}
      - alertname: ComSatEventsLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, partition: "2"}
            exp_annotations:
              summary: Kafka has lost events that it had acknowledged.
              description: Partition 2 lost its tail in the last hour.
              runbook_url: docs/runbook.md#comsateventslost

  - name: ComSatReloadRefused fires on the first refusal
    interval: 1m
    input_series:
      - series: comsat_reloads_refused_total{instance="a"}
        values: 0x5 1x40
    alert_rule_test:
      - {alertname: ComSatReloadRefused, eval_time: 4m, exp_alerts: []}
      - {alertname: ComSatReloadRefused, eval_time: 44m, exp_alerts: []}
      - alertname: ComSatReloadRefused
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Changed site files were refused.
              description: a runs on with the old files, and could not start with the new.
              runbook_url: docs/runbook.md#comsatreloadrefused

  - name: ComSatEventsBackingUp ignores a burst that drains
    interval: 1m
    input_series:
      - series: comsat_consumer_lag_records{partition="2"}
        values: 0 10000 4000 0x5 500x10
    alert_rule_test:
      - {alertname: ComSatEventsBackingUp, eval_time: 2m, exp_alerts: []}
      - {alertname: ComSatEventsBackingUp, eval_time: 7m, exp_alerts: []}
      - alertname: ComSatEventsBackingUp
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, partition: "2"}
            exp_annotations:
              summary: Events arrive faster than they are dealt with.
              description: 500 events wait in partition 2.
              runbook_url: docs/runbook.md#comsateventsbackingup

  - name: ComSatPlansSlow fires when events move to the slow buckets
    interval: 1m
    input_series:
      - series: comsat_event_to_plan_seconds_bucket{site="hall",le="2.5"}
        values: 0+60x20 1200x20
      - series: comsat_event_to_plan_seconds_bucket{site="hall",le="5.0"}
        values: 0+60x41
      - series: comsat_event_to_plan_seconds_bucket{site="hall",le="+Inf"}
        values: 0+60x41
    alert_rule_test:
      - {alertname: ComSatPlansSlow, eval_time: 20m, exp_alerts: []}
      - alertname: ComSatPlansSlow
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, site: hall}
            exp_annotations:
              summary: Events take long to show in the plan.
              description: One event in 20 at hall takes over 4.875s.
              runbook_url: docs/runbook.md#comsatplansslow

  - name: ComSatTransactionsFailing ignores a failover
    interval: 1m
    input_series:
      - series: comsat_transactions_total{instance="a",result="committed"}
        values: 0+100x40
      - series: comsat_transactions_total{instance="a",result="fenced"}
        values: 0 0 1x38
      - series: comsat_transactions_total{instance="a",result="failed"}
        values: 0x20 1+1x19
    alert_rule_test:
      - {alertname: ComSatTransactionsFailing, eval_time: 8m, exp_alerts: []}
      - alertname: ComSatTransactionsFailing
        eval_time: 38m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Kafka transactions keep failing.
              description: a lost 10 transactions in 10 minutes.
              runbook_url: docs/runbook.md#comsattransactionsfailing

  - name: ComSatEventsRejected fires on the first and then clears
    interval: 1m
    input_series:
      - series: comsat_dead_letters_total{reason="unknown_site"}
        values: 0x5 1x30
    alert_rule_test:
      - {alertname: ComSatEventsRejected, eval_time: 4m, exp_alerts: []}
      - {alertname: ComSatEventsRejected, eval_time: 20m, exp_alerts: []}
      - alertname: ComSatEventsRejected
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, reason: unknown_site}
            exp_annotations:
              summary: Events went to the dead-letter topic.
              description: Events for no known site were rejected as unknown_site.
              runbook_url: docs/runbook.md#comsateventsrejected
