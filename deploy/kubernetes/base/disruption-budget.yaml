apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: comsat
spec:
  maxUnavailable: 1
  # In a broker outage no pod is ready, which must not block the draining of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: comsat}
