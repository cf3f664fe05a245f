{{ include "pollard.account" (list $ "agent") }}
{{- if .Values.rbac.create }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "pollard.clusterMetadata" (list $ "agent") | nindent 2 }}
rules:
  # Its own node's labels, and the names of the pods on that node.
  - {apiGroups: [""], resources: [nodes, pods], verbs: [list, watch]}
  {{- if (.Values.kubeletStats).enabled }}
  # The kubelet's summary, and nothing else of its API.
  - {apiGroups: [""], resources: [nodes/stats], verbs: [get]}
  {{- end }}
  # Thresholds become Events.
  - {apiGroups: [events.k8s.io], resources: [events], verbs: [create, patch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "pollard.metadata" (list $ "agent") | nindent 2 }}
rules:
  - {apiGroups: [""], resources: [secrets], resourceNames: [{{ include "pollard.fullname" . }}-bundle], verbs: [list, watch]}
  # It watches its own report, to write it again if it is deleted.
  - {apiGroups: [pollard.dev], resources: [agentreports], verbs: [list, watch, create, patch]}
{{- end }}
