# The example, with a gateway for its site.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: plant
resources:
  - ../example
  - topic.yaml
  - service-monitor.yaml
  - prometheus-rule.yaml
components:
  - ../../components/gateway
images:
  - name: comsat-scheduler
    newName: registry.example.com/comsat-scheduler
    newTag: 0.1.0
configMapGenerator:
  - name: comsat-fleet
    files: [fleet.yaml]
patches:
  - path: secrets.yaml
  - target: {kind: Deployment, name: comsat-gateway}
    patch: |
      - {op: replace, path: /spec/template/spec/containers/0/args/3, value: --site=/etc/comsat/sites/line-1.yaml}
  - target: {kind: KafkaUser}
    patch: |
      - op: add
        path: /spec/authorization/acls/-
        value: {resource: {type: group, name: comsat.gateway., patternType: prefix}, operations: [Read]}
