# Percentages beside the absolute values, on every node.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata:
  name: percentages
spec:
  percentages: [cpu, memory, swap, df]
