# The one object that agents take their configuration from. The operator adds the accepted resources under another key.
apiVersion: v1
kind: Secret
metadata:
  {{- include "pollard.metadata" (list $ "bundle") | nindent 2 }}
data:
  {{- $defaults := pick .Values "config" "defaultInputs" | deepCopy }}
  {{- range $input, $value := dict "systemd" .Values.systemd "pod_storage" .Values.kubeletStats }}
  {{- if ($value).enabled }}
  {{- $plugins := merge (($defaults.config).plugins | default dict) (dict $input (omit $value "enabled")) }}
  {{- $_ := set $defaults "config" (set ($defaults.config | default dict) "plugins" $plugins) }}
  {{- end }}
  {{- end }}
  defaults: {{ toJson $defaults | b64enc }}
