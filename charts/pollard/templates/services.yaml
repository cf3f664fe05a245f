{{- if .Values.service.enabled }}
{{- range $component, $port := dict "agent" .Values.service.port "operator" 9104 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "pollard.metadata" (list $ $component) | nindent 2 }}
  {{- if and (eq $component "agent") $.Values.service.annotations }}
  annotations:
    {{- toYaml $.Values.service.annotations | nindent 4 }}
  {{- end }}
spec:
  type: {{ eq $component "agent" | ternary $.Values.service.type "ClusterIP" }}
  selector:
    {{- include "pollard.selector" (list $ $component) | nindent 4 }}
  ports:
    - {name: metrics, port: {{ $port }}, targetPort: metrics}
{{- end }}
{{- end }}
