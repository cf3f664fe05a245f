# Reads each Redis pod of a workload, from the agent on that pod's node.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata: {name: cache}
spec:
  pods:
    namespaces: [shop]
    selector: {matchLabels: {app: cache}}
  plugins:
    redis: {}
