# One site on the Strimzi cluster `plant` in the same namespace, over TLS with SCRAM.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: plant
resources:
  - ../../base
components:
  - ../../components/monitoring
  - ../../components/strimzi
images:
  - name: comsat-scheduler
    newName: registry.example.com/comsat-scheduler
    newTag: 0.1.0
configMapGenerator:
  - name: comsat-settings
    behavior: replace
    files: [settings.yaml]
  - name: comsat-sites
    behavior: replace
    files: [sites/line-1.yaml]
patches:
  - path: kafka-secrets.yaml
  - target: {group: kafka.strimzi.io}
    patch: |
      - {op: add, path: /metadata/labels, value: {strimzi.io/cluster: plant}}
