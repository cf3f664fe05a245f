{{- if and .Values.prometheus.monitor.enabled (not .Values.service.enabled) }}
{{- fail "prometheus.monitor needs service.enabled; without a Service, use prometheus.podMonitor" }}
{{- end }}
{{- if and .Values.prometheus.kubePrometheusStack (eq .Values.prometheus.monitor.enabled .Values.prometheus.podMonitor.enabled) }}
{{- fail "prometheus.kubePrometheusStack needs exactly one of prometheus.monitor and prometheus.podMonitor" }}
{{- end }}
{{- range $kind, $monitor := dict "ServiceMonitor" .Values.prometheus.monitor "PodMonitor" .Values.prometheus.podMonitor }}
{{- if $monitor.enabled }}
{{- range $component := list "agent" "operator" }}
---
apiVersion: monitoring.coreos.com/v1
kind: {{ $kind }}
metadata:
  {{- include "pollard.metadata" (list $ $component) | nindent 2 }}
    {{- with $monitor.additionalLabels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "pollard.selector" (list $ $component) | nindent 6 }}
  {{ eq $kind "PodMonitor" | ternary "podMetricsEndpoints" "endpoints" }}:
    {{- range $path := and (eq $component "agent") $.Values.prometheus.cadvisor | ternary (list "/metrics" "/metrics/cadvisor") (list "/metrics") }}
    {{- $isCadvisor := ne $path "/metrics" }}
    - port: metrics
      path: {{ $path }}
      honorLabels: {{ $isCadvisor }}
      {{- $access := eq $component "agent" | ternary (pick $monitor "scheme" "tlsConfig" "authorization" "basicAuth") dict }}
      {{- range $field, $value := merge $access (pick $monitor "interval" "scrapeTimeout" "metricRelabelings") }}
      {{- if $value }}
      {{- dict $field $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      relabelings:
        - {action: replace, sourceLabels: [__meta_kubernetes_pod_node_name], targetLabel: node}
        {{- if $isCadvisor }}
        - {action: replace, sourceLabels: [__metrics_path__], targetLabel: metrics_path}
        # A series that has none of these, such as a whole pod's, would get the agent's.
        - {action: labeldrop, regex: namespace|pod|container}
        {{- end }}
        {{- if and (eq $component "agent") $.Values.prometheus.kubePrometheusStack }}
        - {action: replace, targetLabel: job, replacement: {{ ternary "kubelet" "node-exporter" $isCadvisor }}}
        {{- end }}
        {{- with $monitor.relabelings }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
