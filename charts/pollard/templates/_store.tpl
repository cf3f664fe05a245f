{{/* The template of the RRD stores' pods, as JSON. The operator adds each store's label, options and claim. */}}
{{- define "pollard.storePod" -}}
{{- $pod := include "pollard.pod" (list $ "store" .Values.store) | fromYaml }}
{{- $_ := unset $pod.spec "serviceAccountName" }}
{{- merge $pod (include "pollard.storeSpec" . | fromYaml) | toJson }}
{{- end }}

{{- define "pollard.storeSpec" -}}
spec:
  automountServiceAccountToken: false
  # Time to write the cache out. What is left after it is in the journal.
  terminationGracePeriodSeconds: 60
  {{- with (include "pollard.context" (list $ "store" "securityContext") | fromJson).runAsGroup }}
  securityContext: {fsGroup: {{ int64 . }}, fsGroupChangePolicy: OnRootMismatch}
  {{- end }}
  containers:
    - name: store
      image: {{ include "pollard.image" . | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      command: [pollard-agent, store, "--listen=[::]:9105", --state-dir=/data]
      terminationMessagePolicy: FallbackToLogsOnError
      resources: {{ toJson .Values.store.resources }}
      securityContext: {{ include "pollard.context" (list $ "store" "containerSecurityContext") }}
      # It listens once its journal is replayed, which no liveness probe may cut short.
      readinessProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 2, timeoutSeconds: 5, failureThreshold: 10}
      ports:
        - {name: metrics, containerPort: 9105}
      env:
        - name: POLLARD_STORE_TOKEN
          valueFrom: {secretKeyRef: {name: {{ include "pollard.fullname" . }}-store, key: token}}
      volumeMounts:
        - {name: data, mountPath: /data}
{{- end }}
