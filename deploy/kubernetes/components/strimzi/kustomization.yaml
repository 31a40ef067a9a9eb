# The topics and the daemon's user, for a Strimzi cluster. The overlay labels them with its name.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - topics.yaml
  - user.yaml
