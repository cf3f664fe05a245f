# Encrypted, to a collectd whose network plugin listens.
# First: kubectl -n pollard create secret generic collectd --from-literal=password=...
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: collectd
spec:
  network:
    host: collectd.monitoring
    securityLevel: encrypt
    username: cluster
    password:
      secretKeyRef: {name: collectd, key: password}
