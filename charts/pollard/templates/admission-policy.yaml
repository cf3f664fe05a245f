{{- if dig "admissionPolicy" "enabled" true .Values.AsMap }}
{{- $name := printf "%s-agent" (include "pollard.fullname" .) }}
# All agents share one service account, so RBAC cannot keep one from writing another's report. Their tokens differ.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "pollard.clusterMetadata" (list $ "agent") | nindent 2 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - {apiGroups: [pollard.dev], apiVersions: ["*"], operations: [CREATE, UPDATE], resources: [agentreports]}
  matchConditions:
    - name: is-agent
      expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:{{ $name }}'
  validations:
    - expression: object.metadata.name in request.userInfo.?extra[?'authentication.kubernetes.io/pod-name'].orValue([])
      message: an agent may write only the report that has the name of its own pod
      reason: Forbidden
    - expression: object.?spec.?node.orValue('') in request.userInfo.?extra[?'authentication.kubernetes.io/node-name'].orValue([])
      message: an agent may report only on its own node
      reason: Forbidden
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- include "pollard.clusterMetadata" (list $ "agent") | nindent 2 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
{{- end }}
