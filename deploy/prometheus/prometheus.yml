global:
  scrape_interval: 15s
  evaluation_interval: 15s

# Without `comsat gateway`, leave out its alerts and its job.
rule_files: [alerts.yaml, gateway-alerts.yaml]

scrape_configs:
  # Two alerts select this job by its name. List every replica, standbys included.
  - job_name: comsat
    static_configs:
      - targets: ["comsat:8080"]
  - job_name: comsat-gateway
    static_configs:
      - targets: ["gateway:8080"]
