# The dashboards as a ConfigMap, with the label that Grafana's dashboard sidecar looks for.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: comsat-dashboards
    files:
      - dashboards/comsat-fleet.json
      - dashboards/comsat-solver.json
    options:
      disableNameSuffixHash: true
      labels:
        grafana_dashboard: "1"
