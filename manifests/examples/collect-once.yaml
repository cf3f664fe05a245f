# One agent reads a server outside the cluster. The host of its series is the resource's name.
apiVersion: pollard.dev/v1alpha1
kind: PluginConfig
metadata: {name: orders}
spec:
  runOn: oneNode
  plugins:
    redis:
      nodes: [{name: main, host: orders.example.com}]
