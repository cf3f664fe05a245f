# Asks for a bearer token on /metrics and /ui. The probes stay open.
# First: kubectl -n pollard create secret generic scrape --from-literal=token=...
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: pages
spec:
  prometheus:
    bearerToken:
      secretKeyRef: {name: scrape, key: token}
