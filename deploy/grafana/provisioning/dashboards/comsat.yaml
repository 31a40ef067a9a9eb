apiVersion: 1
providers:
  - name: comsat
    folder: ComSat
    type: file
    options:
      path: /etc/grafana/dashboards
