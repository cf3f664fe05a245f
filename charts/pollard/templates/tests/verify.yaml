apiVersion: v1
kind: Pod
metadata:
  {{- include "pollard.metadata" (list $ "test") | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- $pod := include "pollard.pod" (list $ "operator" .Values.operator) | fromYaml }}
spec:
  {{- toYaml $pod.spec | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: verify
      image: {{ include "pollard.image" . | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      command: [pollard-operator, verify]
      args:
        {{- include "pollard.releaseArgs" . | nindent 8 }}
      resources:
        {{- toYaml .Values.operator.resources | nindent 8 }}
      securityContext: {{ include "pollard.context" (list $ "operator" "containerSecurityContext") }}
