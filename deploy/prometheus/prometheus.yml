global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  # Two alerts select this job by its name. List every replica, standbys included.
  - job_name: comsat
    static_configs:
      - targets: ["comsat:8080"]
