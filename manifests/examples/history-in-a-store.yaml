# The history of all nodes on persistent volumes, where it outlives them. docs/rrd.md says how to size it.
apiVersion: pollard.dev/v1alpha1
kind: OutputConfig
metadata:
  name: history
spec:
  rrd:
    volume:
      claim:
        size: 20Gi
        shards: 1
