# Drops series from the outputs and from /metrics, and gives others a new name.
apiVersion: pollard.dev/v1alpha1
kind: RuleConfig
metadata: {name: tidy}
spec:
  drop:
    - {plugin: vmem}
    - {name: /^node_memory_Hugepage/}
    - {labels: {namespace: /^ci-/}}
  rename:
    - from: {plugin: interface, pluginInstance: eth0}
      to: {pluginInstance: uplink}
