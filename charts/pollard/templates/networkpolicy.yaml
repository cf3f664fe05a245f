{{- if .Values.networkPolicy.enabled }}
{{- range $component := list "agent" "operator" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "pollard.metadata" (list $ $component) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "pollard.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: metrics}]
      {{- with $.Values.networkPolicy.from }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- if and (eq $component "agent") $.Values.networkPolicy.extraIngress }}
    {{- toYaml $.Values.networkPolicy.extraIngress | nindent 4 }}
    {{- end }}
{{- end }}
{{- end }}
