# Needs no operator. An overlay adds the site files and says where Kafka is.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - disruption-budget.yaml
  - service.yaml
labels:
  - pairs:
      app.kubernetes.io/name: comsat
    includeSelectors: true
# A generated name ends in a hash of the content, so a changed file rolls the pods.
configMapGenerator:
  - name: comsat-settings
    files: [settings.yaml]
  - name: comsat-sites
