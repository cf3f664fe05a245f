{{- if .Values.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  namespace: {{ default .Release.Namespace .Values.dashboard.namespace | quote }}
  {{- with .Values.dashboard.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- include "pollard.clusterMetadata" (list $ "dashboard") | nindent 2 }}
    {{- with .Values.dashboard.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
data:
  pollard.json: |
    {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
