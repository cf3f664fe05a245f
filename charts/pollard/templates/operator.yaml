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
    {{- include "pollard.pod" (list $ "operator" .Values.operator) | nindent 4 }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "pollard.selector" (list $ "operator") | nindent 14 }}
      containers:
        - {{ include "pollard.container" (list $ "operator" .Values.operator) | indent 10 | trim }}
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
