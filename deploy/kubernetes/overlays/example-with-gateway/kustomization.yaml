# The example, with a gateway for its site. It does not build on that overlay, so that a copy has
# all that there is to edit, and one image and one site file serve both programs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: plant
resources:
  - ../../base
  - topic.yaml
  - service-monitor.yaml
  - prometheus-rule.yaml
components:
  - ../../components/gateway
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
  - name: comsat-fleet
    files: [fleet.yaml]
patches:
  - path: kafka-secrets.yaml
  - path: gateway-secrets.yaml
  - target: {group: kafka.strimzi.io}
    patch: |
      - {op: add, path: /metadata/labels, value: {strimzi.io/cluster: plant}}
  - target: {kind: Deployment, name: comsat-gateway}
    patch: |
      - {op: replace, path: /spec/template/spec/containers/0/args/3, value: --site=/etc/comsat/sites/line-1.yaml}
  - target: {kind: KafkaUser}
    patch: |
      - op: add
        path: /spec/authorization/acls/-
        value: {resource: {type: group, name: comsat.gateway., patternType: prefix}, operations: [Read]}
