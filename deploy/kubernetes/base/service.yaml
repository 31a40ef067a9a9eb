apiVersion: v1
kind: Service
metadata:
  # The Prometheus Operator names the scrape job after the Service, and alerts select that name.
  name: comsat
spec:
  ports:
    - {name: http, port: 8080, targetPort: http}
