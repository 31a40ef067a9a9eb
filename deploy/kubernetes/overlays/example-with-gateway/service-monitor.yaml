apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: comsat-gateway
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: comsat-gateway}
  endpoints:
    - {port: http, path: /metrics, interval: 15s}
