apiVersion: apps/v1
kind: Deployment
metadata:
  name: comsat-gateway
  labels: &labels {app.kubernetes.io/name: comsat-gateway}
spec:
  replicas: 2  # one drives, and one stands by
  selector:
    matchLabels: *labels
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      # Links to the Service would set variables that start with COMSAT_, like the settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *labels
      containers:
        - name: gateway
          image: comsat-scheduler
          args:
            - gateway
            - --config=/etc/comsat/settings/settings.yaml
            - --fleet=/etc/comsat/fleet/fleet.yaml
            - --site=/etc/comsat/sites/site.yaml  # keep this last: an overlay replaces it
          env:
            - {name: COMSAT_HTTP, value: "0.0.0.0:8080"}
          ports:
            - {name: http, containerPort: 8080}
          # /healthz holds through a broker outage, so that only a stuck gateway is restarted.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          # A standby is ready too.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 2
          # No CPU limit: throttling would stretch every release.
          resources:
            requests: {cpu: 500m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: settings, mountPath: /etc/comsat/settings, readOnly: true}
            - {name: sites, mountPath: /etc/comsat/sites, readOnly: true}
            - {name: fleet, mountPath: /etc/comsat/fleet, readOnly: true}
      volumes:
        - name: settings
          configMap: {name: comsat-settings}
        - name: sites
          configMap: {name: comsat-sites}
        - name: fleet
          configMap: {name: comsat-fleet}
