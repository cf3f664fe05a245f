# One setting for all nodes, and exceptions for a pool. The higher priority wins, field by field.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata:
  name: all-nodes
spec:
  interval: 30s
  plugins:
    df: {fsTypes: [ext4, xfs], reportInodes: true}
---
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata:
  name: databases
spec:
  nodeSelector:
    matchLabels: {pool: databases}
  priority: 10
  plugins:
    disk: {interval: 1s}
    swap: {enabled: false}
