apiVersion: apps/v1
kind: Deployment
metadata:
  name: comsat
spec:
  replicas: 2
  # A new pod counts only once it has had time to take over its sites and refuse them.
  minReadySeconds: 20
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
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
            matchLabels: {app.kubernetes.io/name: comsat}
      containers:
        - name: comsat
          image: comsat-scheduler
          args: [run, --config, /etc/comsat/settings/settings.yaml]
          env:
            - {name: COMSAT_HTTP, value: "0.0.0.0:8080"}
          ports:
            - {name: http, containerPort: 8080}
          # /healthz holds through a broker outage, so that only a stuck daemon is restarted.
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
          # No CPU limit: throttling would stretch every re-solve.
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: settings, mountPath: /etc/comsat/settings, readOnly: true}
            - {name: sites, mountPath: /etc/comsat/sites, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: comsat-settings}
        - name: sites
          configMap: {name: comsat-sites}
        - name: tmp
          emptyDir: {sizeLimit: 16Mi}
