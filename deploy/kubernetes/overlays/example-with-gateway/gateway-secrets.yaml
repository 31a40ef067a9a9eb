# Strimzi makes the two Secrets for Kafka. Make `comsat-mqtt`, with the key `password`, yourself.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: comsat-gateway
spec:
  template:
    spec:
      containers:
        - name: gateway
          volumeMounts:
            - {name: kafka, mountPath: /etc/comsat/kafka, readOnly: true}
            - {name: mqtt, mountPath: /etc/comsat/mqtt, readOnly: true}
      volumes:
        - name: kafka
          projected:
            defaultMode: 288 # 0440
            sources:
              - secret:
                  name: comsat
                  items: [{key: password, path: password}]
              - secret:
                  name: plant-cluster-ca-cert
                  items: [{key: ca.crt, path: ca.crt}]
        - name: mqtt
          projected:
            defaultMode: 288
            sources:
              - secret:
                  name: comsat-mqtt
                  items: [{key: password, path: password}]
