{{- /* By default a pod stays on a lost node for five minutes, and so would that node's oneNode resources. */}}
{{- $tolerations := .Values.operator.tolerations | default list }}
{{- range $key := list "node.kubernetes.io/not-ready" "node.kubernetes.io/unreachable" }}
{{- $isSet := false }}
{{- range $.Values.operator.tolerations }}
{{- $isSet = or $isSet (and (eq (default $key .key) $key) (eq (default "NoExecute" .effect) "NoExecute")) }}
{{- end }}
{{- if not $isSet }}
{{- $tolerations = append $tolerations (dict "key" $key "operator" "Exists" "effect" "NoExecute" "tolerationSeconds" 5) }}
{{- end }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "pollard.metadata" (list $ "operator") | nindent 2 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels:
      {{- include "pollard.selector" (list $ "operator") | nindent 6 }}
  template:
    {{- include "pollard.pod" (list $ "operator" (set (deepCopy .Values.operator) "tolerations" $tolerations)) | nindent 4 }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "pollard.selector" (list $ "operator") | nindent 14 }}
      containers:
        - {{ include "pollard.container" (list $ "operator" .Values.operator) | indent 10 | trim }}
            - {name: POLLARD_NODE_NAME, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
            - {name: POLLARD_STORE_POD, value: {{ include "pollard.storePod" . | quote }}}
          args:
            - run
            {{- include "pollard.releaseArgs" . | nindent 12 }}
            - --store={{ include "pollard.fullname" . }}-store
            - --lease-duration={{ .Values.operator.leaseDuration }}
            {{- with .Values.operator.extraArgs }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: metrics, containerPort: 9104}
---
# Made here, so that it goes with the release and the operator needs no right to write other Leases.
apiVersion: coordination.k8s.io/v1
kind: Lease
metadata:
  {{- include "pollard.metadata" (list $ "operator") | nindent 2 }}
