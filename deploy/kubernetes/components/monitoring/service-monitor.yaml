apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: comsat
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: comsat}
  endpoints:
    - {port: http, path: /metrics, interval: 15s}
