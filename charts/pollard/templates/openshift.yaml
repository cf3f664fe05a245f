{{- if (.Values.openshift).enabled }}
{{- $container := include "pollard.context" (list $ "agent" "containerSecurityContext") | fromJson }}
{{- $hostPathState := eq .Values.state.type "hostPath" }}
{{- $capabilities := concat (($container.capabilities).add | default list) (ternary (list "CHOWN") list $hostPathState) }}
# What the agent's pod asks for, and no more. The operator and the store run under restricted-v2.
apiVersion: security.openshift.io/v1
kind: SecurityContextConstraints
metadata:
  {{- include "pollard.clusterMetadata" (list $ "agent") | nindent 2 }}
users:
  - system:serviceaccount:{{ .Release.Namespace }}:{{ include "pollard.fullname" . }}-agent
allowHostDirVolumePlugin: true
allowHostNetwork: {{ .Values.hostNetwork }}
allowHostPorts: {{ .Values.hostNetwork }}
allowHostPID: {{ .Values.hostPID }}
allowHostIPC: {{ .Values.hostIPC }}
allowPrivilegedContainer: {{ $container.privileged | default false }}
allowPrivilegeEscalation: {{ dig "allowPrivilegeEscalation" true $container }}
allowedCapabilities: {{ uniq $capabilities | toJson }}
readOnlyRootFilesystem: {{ $container.readOnlyRootFilesystem | default false }}
runAsUser: {type: RunAsAny}
seLinuxContext: {type: RunAsAny}
fsGroup: {type: RunAsAny}
supplementalGroups: {type: RunAsAny}
seccompProfiles: [runtime/default]
volumes: [configMap, downwardAPI, emptyDir, hostPath, persistentVolumeClaim, projected, secret]
{{- end }}
