# The one object that agents take their configuration from. The operator adds the accepted resources under another key.
apiVersion: v1
kind: Secret
metadata:
  {{- include "pollard.metadata" (list $ "bundle") | nindent 2 }}
data:
  defaults: {{ pick .Values "config" "defaultInputs" | toJson | b64enc }}
