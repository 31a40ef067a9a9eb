apiVersion: 1
datasources:
  - name: Prometheus
    uid: prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      # Must be the scrape interval: the dashboards' rate windows are derived from it.
      timeInterval: 15s
