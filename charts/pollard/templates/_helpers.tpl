{{- define "pollard.name" -}}
{{ default .Chart.Name .Values.nameOverride | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/* Short enough for the longest suffix to fit in 63 characters. */}}
{{- define "pollard.fullname" -}}
{{- $name := include "pollard.name" . }}
{{- $full := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) }}
{{- default $full .Values.fullnameOverride | trunc 50 | trimSuffix "-" }}
{{- end }}

{{- define "pollard.image" -}}
{{- with .Values.image }}
{{- $repository := list .registry .repository | compact | join "/" }}
{{- if .digest }}{{ $repository }}@{{ .digest }}{{ else }}{{ $repository }}:{{ default $.Chart.AppVersion .tag }}{{ end }}
{{- end }}
{{- end }}

{{/* The next five take (list $ component). */}}
{{- define "pollard.selector" -}}
{{- $ := first . -}}
app.kubernetes.io/name: {{ include "pollard.name" $ | quote }}
app.kubernetes.io/instance: {{ $.Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "pollard.labels" -}}
{{- $ := first . -}}
{{ include "pollard.selector" . }}
app.kubernetes.io/part-of: pollard
app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
{{- with $.Values.commonLabels }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{- define "pollard.clusterMetadata" -}}
name: {{ include "pollard.fullname" (first .) }}-{{ last . }}
labels:
  {{- include "pollard.labels" . | nindent 2 }}
{{- end }}

{{- define "pollard.metadata" -}}
namespace: {{ (first .).Release.Namespace | quote }}
{{ include "pollard.clusterMetadata" . }}
{{- end }}

{{/* A service account, bound to the Role and the ClusterRole of its own name. */}}
{{- define "pollard.account" -}}
{{- $ := first . }}
{{- $name := printf "%s-%s" (include "pollard.fullname" $) (last .) }}
{{- $this := . -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "pollard.metadata" . | nindent 2 }}
{{- if $.Values.rbac.create }}
{{- range $kind := list "Role" "ClusterRole" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  {{- include (eq $kind "Role" | ternary "pollard.metadata" "pollard.clusterMetadata") $this | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ $.Release.Namespace | quote }}}
{{- end }}
{{- end }}
{{- end }}

{{/*
A component's security context as JSON: the shared one, with the component's own fields in place of its fields.
Takes (list $ component name), where the name is securityContext or containerSecurityContext.
*/}}
{{- define "pollard.context" -}}
{{- $ := first . }}
{{- $component := index . 1 }}
{{- $name := last . }}
{{- $context := get $.Values $name | default dict | deepCopy }}
{{- $onOpenShift := ($.Values.openshift).enabled }}
{{- if and (eq $component "agent") (eq $name "securityContext") }}
{{- if and $onOpenShift (not $context.seLinuxOptions) }}
{{- $_ := set $context "seLinuxOptions" (dict "type" "spc_t") }}
{{- end }}
{{- /* dbus-daemon refuses a user that the node does not know, and every node knows nobody. */}}
{{- if and ($.Values.systemd).enabled (eq (int64 $context.runAsUser) 65532) }}
{{- $_ := set $context "runAsUser" 65534 }}
{{- end }}
{{- with $.Values.seLinuxOptions }}
{{- $_ := set $context "seLinuxOptions" . }}
{{- end }}
{{- else if and $onOpenShift (ne $component "agent") }}
{{- /* OpenShift gives out ids from the namespace's range, and refuses others. */}}
{{- $context = omit $context "runAsUser" "runAsGroup" "fsGroup" }}
{{- end }}
{{- range $field, $value := get (get $.Values $component | default dict) $name | default dict }}
{{- if kindIs "invalid" $value }}
{{- $_ := unset $context $field }}
{{- else }}
{{- $_ := set $context $field $value }}
{{- end }}
{{- end }}
{{- toJson $context }}
{{- end }}

{{/* A pod template up to its containers. Takes (list $ component values-of-that-component). */}}
{{- define "pollard.pod" -}}
{{- $ := first . }}
{{- $component := index . 1 }}
{{- $values := last . -}}
metadata:
  labels:
    {{- include "pollard.labels" (list $ $component) | nindent 4 }}
    {{- with $values.podLabels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  {{- with $values.podAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  serviceAccountName: {{ include "pollard.fullname" $ }}-{{ $component }}
  # A Service named like one of our flags would otherwise set that flag's variable.
  enableServiceLinks: false
  {{- range $field, $value := merge (pick $values "nodeSelector" "affinity" "tolerations" "priorityClassName") (pick $.Values "imagePullSecrets") }}
  {{- if $value }}
  {{- dict $field $value | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  securityContext: {{ include "pollard.context" (list $ $component "securityContext") }}
{{- end }}

{{/* What the agent's and the operator's container have in common; it ends inside `env`. Takes the same list. */}}
{{- define "pollard.container" -}}
{{- $ := first . }}
{{- $values := last . -}}
name: {{ index . 1 }}
image: {{ include "pollard.image" $ | quote }}
imagePullPolicy: {{ $.Values.image.pullPolicy }}
command: [pollard-{{ index . 1 }}]
terminationMessagePolicy: FallbackToLogsOnError
securityContext: {{ include "pollard.context" (list $ (index . 1) "containerSecurityContext") }}
resources:
  {{- toYaml $values.resources | nindent 2 }}
{{- range $probe, $path := dict "livenessProbe" "/healthz" "readinessProbe" "/readyz" }}
{{- with get $values $probe }}
{{ $probe }}:
  {{- merge (deepCopy .) (dict "httpGet" (dict "path" $path "port" "metrics")) | toYaml | nindent 2 }}
{{- end }}
{{- end }}
env:
  - {name: POLLARD_POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
  {{- range $name, $value := $values.env }}
  - {name: {{ quote $name }}, value: {{ quote $value }}}
  {{- end }}
{{- end }}

{{/* Tells the operator's commands what belongs to this release. */}}
{{- define "pollard.releaseArgs" -}}
- --bundle={{ include "pollard.fullname" . }}-bundle
- --lease={{ include "pollard.fullname" . }}-operator
- --agents=app.kubernetes.io/name={{ include "pollard.name" . }},app.kubernetes.io/instance={{ .Release.Name }},app.kubernetes.io/component=agent
{{- end }}
