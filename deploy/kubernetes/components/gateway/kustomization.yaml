# The gateway of one site, with the daemon's settings and site files. An overlay names the site's
# file, and makes the ConfigMap comsat-fleet, whose fleet.yaml says where the MQTT broker is.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - deployment.yaml
  - service.yaml
