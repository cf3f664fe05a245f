{{- $name := include "pollard.fullname" . -}}
{{ include "pollard.account" (list $ "operator") }}
{{- if .Values.rbac.create }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "pollard.clusterMetadata" (list $ "operator") | nindent 2 }}
rules:
  - {apiGroups: [pollard.dev], resources: [pluginconfigs, outputconfigs, ruleconfigs], verbs: [list, watch]}
  - {apiGroups: [pollard.dev], resources: [pluginconfigs/status, outputconfigs/status, ruleconfigs/status], verbs: [patch]}
  - {apiGroups: [""], resources: [nodes], verbs: [list, watch]}
  # A kubelet's Lease shows sooner than its Node that a node with a oneNode resource is lost.
  - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [get]}
  - {apiGroups: [events.k8s.io], resources: [events], verbs: [create]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "pollard.metadata" (list $ "operator") | nindent 2 }}
rules:
  # The Secrets that resources name, the agents' pods, and what the agents report.
  - {apiGroups: [""], resources: [secrets, pods], verbs: [list, watch]}
  - {apiGroups: [pollard.dev], resources: [agentreports], verbs: [list, watch]}
  # With a name, `create` allows only a server-side apply of that object: it brings back what was deleted.
  - {apiGroups: [""], resources: [secrets], resourceNames: [{{ $name }}-bundle, {{ $name }}-store], verbs: [create, patch]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [{{ $name }}-operator], verbs: [get, create, patch]}
  # The RRD stores. It can make a claim larger, and cannot delete one.
  - {apiGroups: [apps], resources: [statefulsets], verbs: [list, watch, create, patch, delete]}
  - {apiGroups: [""], resources: [services], verbs: [list, watch, create, patch, delete]}
  - {apiGroups: [""], resources: [persistentvolumeclaims], verbs: [list, watch, patch]}
{{- end }}
