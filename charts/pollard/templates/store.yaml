# The operator puts the token of the RRD stores here. Their StatefulSets belong to it, and so go with the release.
apiVersion: v1
kind: Secret
metadata:
  {{- include "pollard.metadata" (list $ "store") | nindent 2 }}
