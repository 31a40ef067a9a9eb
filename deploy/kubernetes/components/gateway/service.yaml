apiVersion: v1
kind: Service
metadata:
  name: comsat-gateway
  labels: {app.kubernetes.io/name: comsat-gateway}
spec:
  selector: {app.kubernetes.io/name: comsat-gateway}
  # A gateway that cannot reach a broker must still be scraped.
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 8080, targetPort: http}
