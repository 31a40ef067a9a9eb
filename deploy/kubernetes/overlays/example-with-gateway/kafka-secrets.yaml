# Strimzi makes both Secrets: the user's password, and the certificate of the cluster's CA.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: comsat
spec:
  template:
    spec:
      containers:
        - name: comsat
          volumeMounts:
            - {name: kafka, mountPath: /etc/comsat/kafka, readOnly: true}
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
